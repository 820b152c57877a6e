/* ipopt STUB [-AMPL] [name=value...]: the Ipopt library as an AMPL solver.
   The AMPL Solver Library reads and differentiates the model, as it does in Ipopt's own executable. */
#include "IpStdCInterface.h"
#include "asl_pfgh.h"
#include "getstub.h"

static ASL *asl;
static double sense = 1, *spare_rows, *objective_weights;

static double *zeros(int count) { return calloc(count + 1, sizeof(double)); }

static bool objective(int n, double *x, bool new_x, double *value, void *unused) {
  fint failed = 0;
  *value = n_obj ? sense * objval(0, x, &failed) : 0;
  return !failed;
}

static bool gradient(int n, double *x, bool new_x, double *values, void *unused) {
  fint failed = 0;
  memset(values, 0, n * sizeof *values);
  if (n_obj) objgrd(0, x, values, &failed);
  for (int column = 0; column < n; column++) values[column] *= sense;
  return !failed;
}

static bool constraints(int n, double *x, bool new_x, int m, double *values, void *unused) {
  fint failed = 0;
  conval(x, values, &failed);
  return !failed;
}

static bool jacobian(int n, double *x, bool new_x, int m, int count, int *rows, int *columns, double *values,
                     void *unused) {
  fint failed = 0;
  if (values) jacval(x, values, &failed);
  for (int row = 0; !values && row < m; row++)
    for (cgrad *entry = Cgrad[row]; entry; entry = entry->next)
      rows[entry->goff] = row, columns[entry->goff] = entry->varno;
  return !failed;
}

static bool hessian(int n, double *x, bool new_x, double weight, int m, double *duals, bool new_duals, int count,
                    int *rows, int *columns, double *values, void *unused) {
  if (!values) {
    for (int row = 0; row < n; row++)
      for (int entry = sputinfo->hcolstarts[row]; entry < sputinfo->hcolstarts[row + 1]; entry++)
        rows[entry] = row, columns[entry] = sputinfo->hrownos[entry];
    return true;
  }
  /* sphes works at the point where the functions were last evaluated. */
  double value;
  if (new_x && !(objective(n, x, true, &value, NULL) && constraints(n, x, true, m, spare_rows, NULL))) return false;
  objective_weights[0] = sense * weight;
  Jmp_buf on_error;
  if (setjmp(on_error.jb)) return err_jmp = NULL, false;
  err_jmp = &on_error;
  sphes(values, -1, n_obj ? objective_weights : NULL, m ? duals : NULL);
  err_jmp = NULL;
  return true;
}

/* Ipopt types its options, and the spelling of the value is the only clue here: write 100.0 for a real one. */
static bool set_option(IpoptProblem problem, char *name) {
  char *value = strchr(name, '='), *end;
  if (!value) return !strcmp(name, "-AMPL");
  *value++ = 0;
  long whole = strtol(value, &end, 10);
  if (!*end) return AddIpoptIntOption(problem, name, whole);
  double number = strtod(value, &end);
  return *end ? AddIpoptStrOption(problem, name, value) : AddIpoptNumOption(problem, name, number);
}

static int result_code(enum ApplicationReturnStatus status) {
  switch (status) {
    case Solve_Succeeded: return 0;
    case Solved_To_Acceptable_Level: return 1;
    case Feasible_Point_Found: return 2;
    case Infeasible_Problem_Detected: return 200;
    case Diverging_Iterates: return 300;
    case Maximum_Iterations_Exceeded: return 400;
    default: return 500;
  }
}

int main(int argc, char **argv) {
  if (argc < 2) return 2;
  if (!strcmp(argv[1], "-v")) return puts("Ipopt " IPOPT_VERSION) < 0;
  asl = ASL_alloc(ASL_read_pfgh);
  FILE *file = jac0dim(argv[1], strlen(argv[1]));
  int n = n_var, m = n_con;
  X0 = zeros(n), LUv = zeros(n), Uvx = zeros(n), LUrhs = zeros(m), Urhsx = zeros(m), havex0 = calloc(n, 1);
  spare_rows = zeros(m), objective_weights = zeros(n_obj);
  pfgh_read(file, ASL_findgroups);
  for (int column = 0; column < n; column++)
    if (!havex0[column]) X0[column] = fmax(LUv[column], fmin(Uvx[column], 0));
  if (n_obj && objtype[0]) sense = -1;

  int hessian_count = sphsetup(-1, n_obj > 0, m > 0, 1);
  IpoptProblem problem = CreateIpoptProblem(n, LUv, Uvx, m, m ? LUrhs : NULL, m ? Urhsx : NULL, nzc, hessian_count, 0,
                                            objective, constraints, gradient, jacobian, hessian);
  if (!problem) return 1;
  for (int index = 2; index < argc; index++)
    if (!set_option(problem, argv[index])) return 1;

  double *duals = zeros(m), value;
  solve_result_num = result_code(IpoptSolve(problem, X0, NULL, &value, duals, NULL, NULL, NULL));
  for (int row = 0; row < m; row++) duals[row] *= -sense;
  amplflag = 1, binary_nl = 0;
  write_sol("Ipopt " IPOPT_VERSION, X0, duals, NULL);
  return 0;
}
