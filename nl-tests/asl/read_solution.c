/* read_solution STUB: prints STUB.sol as the AMPL Solver Library's reader understands it.
   The lines are the result code, the primals, the duals, and then the message. */
#include "asl.h"

static void print_line(const double *values, int count) {
  for (int index = 0; values && index < count; index++) printf("%.17g ", values[index]);
  printf("\n");
}

int main(int argc, char **argv) {
  if (argc != 2) return 2;
  ASL *asl = ASL_alloc(ASL_read_fg);
  fg_read(jac0dim(argv[1], strlen(argv[1])), 0);
  double *primals, *duals;
  const char *message = read_soln(&primals, &duals);
  if (!message) return 1;
  printf("%d\n", solve_result_num);
  print_line(primals, n_var);
  print_line(duals, n_con);
  printf("%s", message);
  return 0;
}
