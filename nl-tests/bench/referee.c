/* referee STUB: measures STUB.sol against STUB.nl with the AMPL Solver Library, using only the primals and duals.
   Prints the result code, the objective as a minimum, the infeasibility and the optimality error. */
#include "asl.h"

static ASL *asl;

static double *zeros(int count) { return calloc(count + 1, sizeof(double)); }

/* How far a value is outside its bounds, relative to the bound's size if that exceeds 1. */
static double violation(double value, const double *bounds) {
  if (!isfinite(value)) return INFINITY;
  double nearest = fmax(bounds[0], fmin(bounds[1], value));
  return fabs(value - nearest) / fmax(1, fabs(nearest));
}

/* A positive multiplier needs the lower bound to be near, and a negative one the upper bound. */
static double slackness(double multiplier, double value, const double *bounds) {
  if (!isfinite(multiplier)) return INFINITY;
  double bound = bounds[multiplier <= 0], gap = multiplier > 0 ? value - bound : bound - value;
  return fabs(multiplier) * (isfinite(bound) ? fmin(1, fmax(0, gap) / fmax(1, fabs(bound))) : 1);
}

static double infeasibility(const double *primals, const double *rows, const double *jacobian) {
  double worst = 0;
  for (int column = 0; column < n_var; column++) worst = fmax(worst, violation(primals[column], LUv + 2 * column));
  for (int row = 0; row < n_con; row++) {
    double steepest = 0;
    for (cgrad *entry = Cgrad[row]; entry; entry = entry->next) steepest = fmax(steepest, fabs(jacobian[entry->goff]));
    /* Every solver here scales down a row that is steeper than 100. */
    double allowance = fmin(100, fmax(1, steepest / 100));
    worst = fmax(worst, violation(rows[row], LUrhs + 2 * row) / allowance);
  }
  return worst;
}

/* What the duals leave of the gradient must be a bound multiplier. The error is relative to the largest terms. */
static double optimality_error(double sense, const double *primals, const double *duals, const double *rows,
                               const double *gradient, const double *jacobian) {
  double *remainder = zeros(n_var), *size = zeros(n_var), worst = 0, scale = 1;
  for (int row = 0; row < n_con; row++) {
    worst = fmax(worst, slackness(sense * duals[row], rows[row], LUrhs + 2 * row));
    for (cgrad *entry = Cgrad[row]; entry; entry = entry->next) {
      double term = duals[row] * jacobian[entry->goff];
      remainder[entry->varno] -= term;
      size[entry->varno] += fabs(term);
    }
  }
  for (int column = 0; column < n_var; column++) {
    worst = fmax(worst, slackness(sense * (gradient[column] + remainder[column]), primals[column], LUv + 2 * column));
    scale = fmax(scale, size[column] + fabs(gradient[column]));
  }
  return isfinite(worst) ? worst / scale : INFINITY;
}

int main(int argc, char **argv) {
  if (argc != 2) return 2;
  asl = ASL_alloc(ASL_read_fg);
  fg_read(jac0dim(argv[1], strlen(argv[1])), 0);
  double *primals, *duals;
  if (!read_soln(&primals, &duals) || !primals) return 1;
  if (!duals) duals = zeros(n_con);

  double *rows = zeros(n_con), *gradient = zeros(n_var), *jacobian = zeros(nzc);
  double sense = n_obj && objtype[0] ? -1 : 1;
  fint undefined = 0, kinked = 0;
  double objective = n_obj ? sense * objval(0, primals, &undefined) : 0;
  if (!undefined) conval(primals, rows, &undefined);
  if (undefined || !isfinite(objective)) {
    printf("%d nan inf inf\n", solve_result_num);
    return 0;
  }
  if (n_obj) objgrd(0, primals, gradient, &kinked);
  if (n_con && !kinked) jacval(primals, jacobian, &kinked);

  /* Without an objective, every feasible point is optimal. */
  double error = 0;
  if (n_obj && Ograd[0]) error = kinked ? INFINITY : optimality_error(sense, primals, duals, rows, gradient, jacobian);
  printf("%d %.17g %.17g %.17g\n", solve_result_num, objective, infeasibility(primals, rows, jacobian), error);
  return 0;
}
