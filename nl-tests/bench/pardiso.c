/* Ipopt's `linear_solver=pardiso` loads Panua's Pardiso by these names. They are served here by Intel's, from MKL. */
#include <string.h>

enum { SETTINGS = 64, THREADS = 2, REPORT_FILL = 17, SUPERNODE_SIZE = 29 };

void PARDISO(void *, ...);

/* Ipopt only looks whether these exist. */
int pardiso_ipopt_newinterface, pardiso_exist_parallel;

void pardisoinit(void **state, int *kind, int *method, int *settings, double *real_settings, int *failure) {
  for (int index = 0; index < SETTINGS; index++) state[index] = NULL, settings[index] = 0;
  settings[REPORT_FILL] = -1;
  *failure = 0;
}

void pardiso(void *state, int *factors, int *factor, int *kind, int *phase, int *size, double *values, int *starts,
             int *columns, int *permutation, int *right_sides, int *settings, int *print_level, double *right,
             double *solution, int *failure, double *real_settings) {
  /* MKL wants zeros where Panua has these two. */
  settings[THREADS] = settings[SUPERNODE_SIZE] = 0;
  PARDISO(state, factors, factor, kind, phase, size, values, starts, columns, permutation, right_sides, settings,
          print_level, right, solution, failure);
}
