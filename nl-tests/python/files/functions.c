/* A library of imported functions. It declares the part of AMPL's interface that it uses, so it needs no headers. */
#include <math.h>
#include <stddef.h>
#include <string.h>

typedef struct Exports Exports;

typedef struct {
  int count, real_count;
  int *places;
  double *reals;
  const char **texts;
  double *gradient, *hessian;
  char *unwanted;
  void *information;
  Exports *exports;
  void *unused[2];
  char *error;
  void *memory;
} Call;

enum { REALS = 0, REALS_AND_TEXT = 1 };

struct Exports {
  void *standard_error;
  void (*add_function)(const char *name, double (*)(Call *), int kind, int count, void *information, Exports *);
  void *slot_2;
  int (*print_to)(void *stream, const char *, ...);
  int (*print)(const char *, ...);
  void *slots_5_to_12[8];
  void *(*temporary_memory)(void *memory, size_t bytes);
  void *slots_14_to_53[40];
  int (*format)(char *, size_t, const char *, ...);
};

static double answer(Call *call, double value, double slope, double curvature) {
  if (call->gradient) call->gradient[0] = slope;
  if (call->hessian) call->hessian[0] = curvature;
  return value;
}

/* monomial(x, y) = c x² y, where c is given at registration. */
static double monomial(Call *call) {
  double c = *(double *)call->information, x = call->reals[0], y = call->reals[1];
  if (call->gradient) call->gradient[1] = c * x * x;
  if (call->hessian) call->hessian[1] = 2 * c * x, call->hessian[2] = 0;
  return answer(call, c * x * x * y, 2 * c * x * y, 2 * c * y);
}

/* named(name, x) is exp(x) or x², as the name says. It may print, too. */
static double named(Call *call) {
  const char *name = call->texts[-call->places[0] - 1];
  double x = call->reals[call->places[1]];
  if (!strcmp(name, "exp")) return answer(call, exp(x), exp(x), exp(x));
  if (!strcmp(name, "square #2")) return answer(call, x * x, 2 * x, 2);
  if (!strcmp(name, "loud")) {
    call->exports->print("loud: %d%% %*s %.g %.0g %.3g %lld|\n", 5, 3, "of", 0.1, 1 / 3.0, 1 / 3.0, 1LL << 40);
    call->exports->print_to(call->exports->standard_error, "loud: %-6.g|\n", 1234.5);
    return answer(call, x * x, 2 * x, 2);
  }
  size_t size = 100;
  call->error = call->exports->temporary_memory(call->memory, size);
  call->exports->format(call->error, size, "no curve is named %s", name);
  return 0;
}

/* Outside its domain it returns a value that would lure a solver that ignored the error. */
static double logarithm(Call *call) {
  double x = call->reals[0];
  if (x > 0) return answer(call, log(x), 1 / x, -1 / (x * x));
  call->error = "the argument is not positive";
  return answer(call, 1e6, 0, 0);
}

void funcadd_ASL(Exports *exports) {
  static double coefficient = 3;
  exports->add_function("monomial", monomial, REALS, 2, &coefficient, exports);
  exports->add_function("named", named, REALS_AND_TEXT, 2, NULL, exports);
  exports->add_function("logarithm", logarithm, REALS, 1, NULL, exports);
}
