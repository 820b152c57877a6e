/* print_rows STUB: the body of each constraint at the origin, as the AMPL Solver Library computes it. */
#include "asl.h"

int main(int count, char **words) {
  ASL *asl = ASL_alloc(ASL_read_fg);
  want_derivs = 0;
  fg_read(jac0dim(words[1], (fint)strlen(words[1])), 0);
  real *origin = calloc(n_var, sizeof(real));
  for (int row = 0; row < n_con; row++) printf("%.17g\n", conival(row, origin, NULL));
  return 0;
}
