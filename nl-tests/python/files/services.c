/* A library of imported functions, built on AMPL's own header, that leans on the solver's services. */
#include <math.h>

#include "funcadd.h"

static int set_ups;

/* power(n, x) = xⁿ. Like GSL's Bessel functions, it has no derivative by its order. */
static real power(arglist *call) {
  real n = call->ra[0], x = call->ra[1];
  if (call->derivs && !(call->dig && call->dig[0])) call->Errmsg = "'the order is not constant";
  if (call->derivs) call->derivs[0] = NAN, call->derivs[1] = n * pow(x, n - 1);
  if (call->hes) call->hes[0] = call->hes[1] = NAN, call->hes[2] = n * (n - 1) * pow(x, n - 2);
  return pow(x, n);
}

static int compare(const void *first, const void *second, void *sign) {
  real difference = *(real *)sign * (*(const real *)first - *(const real *)second);
  return (difference > 0) - (difference < 0);
}

/* The largest argument, found by sorting. It has no derivatives. */
static real largest(arglist *call) {
  AmplExports *ae = call->AE;
  real descending = -1;
  if (call->derivs) call->Errmsg = "'there are no derivatives";
  qsortv(call->ra, call->nr, sizeof(real), compare, &descending);
  return call->ra[0];
}

static real die(arglist *call) { return 4; }

static int no_table(AmplExports *ae, TableInfo *table) { return DB_Refuse; }

static void say_reset(void *exports) {
  AmplExports *ae = exports;
  printf("library: reset\n");
}

static void say_exit(void *exports) {
  AmplExports *ae = exports;
  printf("library: exit after %d set-up\n", set_ups);
}

void funcadd(AmplExports *ae) {
  set_ups++;
  void **slots = (void **)ae;
  for (void **slot = slots; slot < (void **)(ae + 1); slot++) {
    int is_data = slot == (void **)&ae->asl || slot == (void **)&ae->Private || slot == (void **)&ae->AI ||
                  slot == (void **)&ae->Breakarg;
    if (!*slot && !is_data) printf("library: slot %d is empty\n", (int)(slot - slots));
  }
  addfunc("power", power, FUNCADD_REAL_VALUED, 2, 0);
  addfunc("largest", largest, FUNCADD_REAL_VALUED, -2, 0);
  addrand("die", die, die, 0, 1, 0);
  add_table_handler(no_table, no_table, "none\nRefuses every table.", 0, 0);
  at_exit(say_exit, ae);
  at_reset(say_reset, ae);
}
