/* A client of the C library, built against its headers. Each case is named on the command line, and exits with 0 if
   all its checks hold.

   The model: minimise x² + y² + (z - 1)⁴ + x z  subject to  x >= 1 (a row),  y² + z = 4,  and the bound y >= 2.
   At its optimum (1, 2, 0), the multipliers are -2 and 3 for the rows, and 16 for the bound. */
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "IpStdCInterface.h"

#define CHECK(fact) ((fact) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, #fact), exit(1)))
#define NEAR(value, wanted) CHECK(fabs((value) - (wanted)) < 1e-6)

typedef struct {
  IpoptProblem problem;
  int first_index, is_upper, lacks_hessian, stray_row, refuses_structure, stop_at, is_scaled;
  double sense, defined_up_to;
  int evaluations, iterations, fails_from, failing_kind, calls_of_kind;
  double last[3], seen[3], x[3], g[2], f, rows[2], lower[3], upper[3];
  pthread_t thread;
} Run;

static bool visit(Run *run, int kind, const double *x, bool is_new) {
  CHECK(is_new || !memcmp(x, run->last, sizeof run->last));
  CHECK(x[1] >= 2 && pthread_equal(run->thread, pthread_self()));
  memcpy(run->last, x, sizeof run->last);
  run->evaluations++;
  if (kind == run->failing_kind && ++run->calls_of_kind >= run->fails_from) return false;
  return x[1] <= run->defined_up_to;
}

static bool objective(Index n, Number *x, Bool is_new, Number *f, UserDataPtr data) {
  *f = ((Run *)data)->sense * (x[0] * x[0] + x[1] * x[1] + pow(x[2] - 1, 4) + x[0] * x[2]);
  return visit(data, 1, x, is_new);
}

static bool gradient(Index n, Number *x, Bool is_new, Number *slopes, UserDataPtr data) {
  double sense = ((Run *)data)->sense;
  slopes[0] = sense * (2 * x[0] + x[2]), slopes[1] = sense * 2 * x[1], slopes[2] = sense * (4 * pow(x[2] - 1, 3) + x[0]);
  return visit(data, 2, x, is_new);
}

static bool bodies(Index n, Number *x, Bool is_new, Index m, Number *g, UserDataPtr data) {
  g[0] = x[0], g[1] = x[1] * x[1] + x[2];
  return visit(data, 3, x, is_new);
}

/* Both matrices come out of order, and with an entry in two parts. */
static bool jacobian(Index n, Number *x, Bool is_new, Index m, Index count, Index *row, Index *column, Number *value,
                     UserDataPtr data) {
  Run *run = data;
  static const int rows[] = {1, 1, 0, 1}, columns[] = {2, 1, 0, 1};
  if (value) return value[0] = 1, value[1] = 0.5 * x[1], value[2] = 1, value[3] = 1.5 * x[1], visit(run, 4, x, is_new);
  for (int k = 0; k < count; k++) row[k] = rows[k] + run->first_index, column[k] = columns[k] + run->first_index;
  row[2] += run->stray_row;
  return run->refuses_structure != 1;
}

static bool hessian(Index n, Number *x, Bool is_new, Number weight, Index m, Number *lambda, Bool is_new_lambda,
                    Index count, Index *row, Index *column, Number *value, UserDataPtr data) {
  Run *run = data;
  static const int rows[] = {2, 1, 0, 2, 1}, columns[] = {2, 1, 0, 0, 1};
  if (value) {
    weight *= run->sense;
    value[0] = 12 * weight * pow(x[2] - 1, 2), value[1] = value[2] = 2 * weight, value[3] = weight;
    value[4] = 2 * lambda[1];
    return visit(run, 5, x, is_new);
  }
  for (int k = 0; k < count; k++) {
    (run->is_upper ? column : row)[k] = rows[k] + run->first_index;
    (run->is_upper ? row : column)[k] = columns[k] + run->first_index;
  }
  return run->refuses_structure != 2;
}

static bool watch(Index mode, Index number, Number f, Number violation, Number dual, Number mu, Number norm,
                  Number regularisation, Number dual_step, Number step, Index trials, UserDataPtr data) {
  Run *run = data;
  double x[3], lower[3], upper[3], g[2], rows[2], below[3], products[3], slopes[3], missed[2], row_products[2];
  CHECK(number == run->iterations++);
  CHECK(GetIpoptCurrentIterate(run->problem, false, 3, x, lower, upper, 2, g, rows));
  CHECK(GetIpoptCurrentViolations(run->problem, false, 3, below, 0, products, 0, slopes, 2, missed, row_products));
  NEAR(f, x[0] * x[0] + x[1] * x[1] + pow(x[2] - 1, 4) + x[0] * x[2]);
  NEAR(g[1], x[1] * x[1] + x[2]);
  NEAR(missed[1], fabs(g[1] - 4));
  NEAR(below[1], 0);
  NEAR(products[1], (x[1] - 2) * lower[1]);
  NEAR(row_products[0], -(x[0] - 1) * rows[0]);
  NEAR(slopes[0], 2 * x[0] + x[2] + rows[0]);
  NEAR(slopes[1], 2 * x[1] + 2 * x[1] * rows[1] - lower[1] + upper[1]);
  memcpy(run->seen, x, sizeof x);
  if (run->is_scaled) {
    double scaled_x[3], scaled_g[2], scaled_rows[2];
    CHECK(GetIpoptCurrentIterate(run->problem, true, 3, scaled_x, 0, 0, 2, scaled_g, scaled_rows));
    NEAR(scaled_x[1], 8 * x[1]);
    NEAR(scaled_g[1], 0.25 * g[1]);
    NEAR(scaled_rows[1], 2 * rows[1] / 0.25);
  }
  return number != run->stop_at;
}

static double x_lower[] = {-1e19, 2, -1e20}, x_upper[] = {1e19, 1e19, INFINITY}, g_lower[] = {1, 4}, g_upper[] = {2e19, 4};

static Run *create(Run given) {
  Run *run = memcpy(malloc(sizeof given), &given, sizeof given);
  run->sense = given.sense ? given.sense : 1, run->stop_at = given.stop_at ? given.stop_at : -1;
  run->defined_up_to = given.defined_up_to ? given.defined_up_to : INFINITY;
  run->x[0] = 3, run->x[1] = 5, run->x[2] = -2;
  run->problem = CreateIpoptProblem(3, x_lower, x_upper, 2, g_lower, g_upper, 4, 5, run->first_index, objective, bodies,
                                    gradient, jacobian, run->lacks_hessian ? 0 : hessian);
  CHECK(run->problem);
  return run;
}

static int solve(Run *run) {
  run->thread = pthread_self(), run->iterations = 0;
  return IpoptSolve(run->problem, run->x, run->g, &run->f, run->rows, run->lower, run->upper, run);
}

static void check_optimum(Run *run) {
  CHECK(solve(run) == Solve_Succeeded);
  NEAR(run->x[0], 1), NEAR(run->x[1], 2), NEAR(run->x[2], 0), NEAR(run->g[0], 1), NEAR(run->g[1], 4);
  NEAR(run->f, 6 * run->sense), NEAR(run->rows[0], -2 * run->sense), NEAR(run->rows[1], 3 * run->sense);
  NEAR(run->lower[1], 16 * run->sense), NEAR(run->lower[0], 0), NEAR(run->upper[1], 0);
}

static void layouts(void) {
  Run *plain = create((Run){0});
  check_optimum(plain);
  for (int layout = 1; layout < 4; layout++) {
    Run *run = create((Run){.first_index = layout & 1, .is_upper = layout & 2});
    check_optimum(run);
    CHECK(run->evaluations == plain->evaluations && !memcmp(run->x, plain->x, sizeof run->x));
    FreeIpoptProblem(run->problem);
  }
}

static void without_hessian(void) {
  check_optimum(create((Run){.lacks_hessian = 1}));
  Run *run = create((Run){.refuses_structure = 2});
  CHECK(solve(run) == Invalid_Option);
  CHECK(AddIpoptStrOption(run->problem, "hessian_approximation", "Limited-Memory"));
  check_optimum(run);
}

static void maximum(void) {
  Run *run = create((Run){.sense = -1}), *scaled = create((Run){.sense = -1});
  CHECK(AddIpoptNumOption(run->problem, "obj_scaling_factor", -1));
  check_optimum(run);
  CHECK(SetIpoptProblemScaling(scaled->problem, -3, 0, 0));
  CHECK(AddIpoptStrOption(scaled->problem, "nlp_scaling_method", "user-scaling"));
  check_optimum(scaled);
}

static void iterates(void) {
  Run *run = create((Run){.is_scaled = 1}), *stopped = create((Run){.stop_at = 2});
  CHECK(SetIpoptProblemScaling(run->problem, 2, (double[]){1, 8, 1}, (double[]){1, 0.25}));
  CHECK(AddIpoptStrOption(run->problem, "nlp_scaling_method", "user-scaling"));
  CHECK(SetIntermediateCallback(run->problem, watch) && SetIntermediateCallback(stopped->problem, watch));
  check_optimum(run);
  CHECK(run->iterations > 3 && !memcmp(run->seen, run->x, sizeof run->x));
  CHECK(!GetIpoptCurrentIterate(run->problem, false, 3, run->x, 0, 0, 2, 0, 0));
  CHECK(solve(stopped) == User_Requested_Stop);
  CHECK(stopped->iterations == 3 && !memcmp(stopped->seen, stopped->x, sizeof run->x));
  CHECK(SetIntermediateCallback(stopped->problem, 0));
  check_optimum(stopped);
  CHECK(stopped->iterations == 0);
}

static void warm_start(void) {
  Run *run = create((Run){0});
  CHECK(SetIntermediateCallback(run->problem, watch));
  check_optimum(run);
  CHECK(AddIpoptStrOption(run->problem, "warm_start_init_point", "yes"));
  CHECK(AddIpoptIntOption(run->problem, "max_iter", 0) && AddIpoptNumOption(run->problem, "tol", 1e-6));
  check_optimum(run);
  run->rows[1] = -3;
  CHECK(solve(run) == Maximum_Iterations_Exceeded);
}

static void options(void) {
  IpoptProblem problem = create((Run){0})->problem;
  CHECK(AddIpoptNumOption(problem, "tol", 1e-7) && AddIpoptIntOption(problem, "max_soc", 2));
  CHECK(AddIpoptStrOption(problem, "linear_solver", "ma57") && AddIpoptNumOption(problem, "resto.tau_min", 0.9));
  CHECK(!AddIpoptIntOption(problem, "tol", 1) && !AddIpoptStrOption(problem, "tol", "1e-7"));
  CHECK(!AddIpoptNumOption(problem, "max_iter", 9) && !AddIpoptNumOption(problem, "max_soc", 2));
  CHECK(!AddIpoptNumOption(problem, "tol", -1) && !AddIpoptNumOption(problem, "tol", NAN));
  CHECK(!AddIpoptNumOption(problem, "TOL", 1e-7) && !AddIpoptNumOption(problem, "tool", 1e-7));
  CHECK(!AddIpoptStrOption(problem, "mu_strategy", "bold") && !AddIpoptStrOption(problem, "mu_strategy", "\xff"));
}

static bool no_gradient(Index n, Number *x, Bool is_new, Number *slopes, UserDataPtr data) { exit(1); }

static void differences(void) {
  Run *run = create((Run){0});
  CHECK(AddIpoptStrOption(run->problem, "derivative_test", "second-order"));
  check_optimum(run);
  run = create((Run){0});
  run->problem = CreateIpoptProblem(3, x_lower, x_upper, 2, g_lower, g_upper, 4, 5, 0, objective, bodies, no_gradient,
                                    jacobian, 0);
  CHECK(AddIpoptStrOption(run->problem, "gradient_approximation", "finite-difference-values"));
  CHECK(AddIpoptStrOption(run->problem, "jacobian_approximation", "finite-difference-values"));
  CHECK(solve(run) == Solve_Succeeded);
  NEAR(run->x[0], 1), NEAR(run->x[1], 2), NEAR(run->x[2], 0);
}

static void files(void) {
  Run *run = create((Run){0});
  CHECK(!OpenIpoptOutputFile(run->problem, "missing/log", 5) && OpenIpoptOutputFile(run->problem, "log", 5));
  CHECK(AddIpoptIntOption(run->problem, "max_iter", 100) && AddIpoptIntOption(run->problem, "print_level", 0));
  FILE *file = fopen("ipopt.opt", "w");
  fputs("max_iter 1\nms_enable yes\n", file), fclose(file);
  CHECK(solve(run) == Maximum_Iterations_Exceeded);
  remove("ipopt.opt");
  check_optimum(run);
}

static void mistakes(void) {
#define CREATE(n, lower, m, entries, first, f) \
  CreateIpoptProblem(n, lower, x_upper, m, g_lower, g_upper, entries, 5, first, f, bodies, gradient, jacobian, hessian)
  CHECK(!CREATE(0, x_lower, 2, 4, 0, objective) && !CREATE(3, 0, 2, 4, 0, objective));
  CHECK(!CREATE(3, x_lower, -1, 4, 0, objective) && !CREATE(3, x_lower, 2, 0, 0, objective));
  CHECK(!CREATE(3, x_lower, 2, 4, 2, objective) && !CREATE(3, x_lower, 2, 4, 0, 0));
  Run *run = create((Run){0});
  FreeIpoptProblem(0), GetIpoptVersion(0, 0, 0);
  CHECK(!AddIpoptIntOption(0, "max_iter", 1) && !AddIpoptStrOption(run->problem, 0, "yes"));
  CHECK(!AddIpoptStrOption(run->problem, "sb", 0) && !OpenIpoptOutputFile(run->problem, 0, 5));
  CHECK(!SetIpoptProblemScaling(0, 1, 0, 0) && !SetIntermediateCallback(0, watch));
  CHECK(!GetIpoptCurrentViolations(0, false, 3, 0, 0, 0, 0, 0, 2, 0, 0));
  CHECK(IpoptSolve(0, run->x, 0, 0, 0, 0, 0, run) == Invalid_Problem_Definition);
  CHECK(IpoptSolve(run->problem, 0, 0, 0, 0, 0, 0, run) == Invalid_Problem_Definition);
  CHECK(solve(create((Run){.stray_row = 2})) == Invalid_Problem_Definition);
  CHECK(solve(create((Run){.stray_row = -1, .first_index = 1})) == Invalid_Problem_Definition);
  CHECK(solve(create((Run){.refuses_structure = 1})) == Unrecoverable_Exception);
  CHECK(solve(create((Run){.defined_up_to = 1})) == Invalid_Number_Detected);
  run->x[2] = NAN;
  CHECK(solve(run) == Invalid_Number_Detected);
  run->x[2] = 0, run->thread = pthread_self();
  CHECK(IpoptSolve(run->problem, run->x, 0, 0, 0, 0, 0, run) == Solve_Succeeded);
  g_lower[0] = NAN;
  CHECK(solve(create((Run){0})) == Invalid_Problem_Definition);
}

static void endings(void) {
  check_optimum(create((Run){.defined_up_to = 4}));
  x_upper[0] = 0;
  CHECK(solve(create((Run){0})) == Infeasible_Problem_Detected);
  x_upper[0] = 1e19;
  CHECK(solve(create((Run){.sense = -1})) == Diverging_Iterates);
}

/* One callback fails from some call on. The solve may have been as good as over by then. */
static void breakdowns(void) {
  for (int lacks_hessian = 0; lacks_hessian < 2; lacks_hessian++)
    for (int kind = 1; kind <= 4; kind++)
      for (int from = 1; from <= 20; from++) {
        Run *run = create((Run){.lacks_hessian = lacks_hessian, .failing_kind = kind, .fails_from = from});
        CHECK(AddIpoptIntOption(run->problem, "print_level", 0));
        int status = solve(run);
        CHECK(status == Invalid_Number_Detected || (from > 4 && (status == 0 || status == 1) && fabs(run->f - 6) < 1e-4));
      }
}

static void *solve_often(void *first_index) {
  for (int k = 0; k < 50; k++) {
    Run *run = create((Run){.first_index = first_index != 0});
    CHECK(AddIpoptIntOption(run->problem, "print_level", 0) && SetIntermediateCallback(run->problem, watch));
    check_optimum(run);
    FreeIpoptProblem(run->problem), free(run);
  }
  return 0;
}

static void threads(void) {
  pthread_t crew[4];
  for (int k = 0; k < 4; k++) CHECK(!pthread_create(&crew[k], 0, solve_often, k % 2 ? crew : 0));
  for (int k = 0; k < 4; k++) CHECK(!pthread_join(crew[k], 0));
}

static void version(void) {
  int major, minor, release;
  char text[32];
  GetIpoptVersion(&major, &minor, &release);
  CHECK(major == IPOPT_VERSION_MAJOR && minor == IPOPT_VERSION_MINOR && release == IPOPT_VERSION_RELEASE);
  snprintf(text, sizeof text, "%d.%d.%d", major, minor, release);
  CHECK(!strcmp(text, IPOPT_VERSION));
  puts(text);
}

int main(int count, char **words) {
#define CASE(name) \
  if (count == 2 && !strcmp(words[1], #name)) return name(), 0
  CASE(layouts);
  CASE(without_hessian);
  CASE(maximum);
  CASE(iterates);
  CASE(warm_start);
  CASE(options);
  CASE(differences);
  CASE(files);
  CASE(mistakes);
  CASE(endings);
  CASE(breakdowns);
  CASE(threads);
  CASE(version);
  return 2;
}
