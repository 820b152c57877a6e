/* write_binary IN.nl OUT.nl: rewrites a model in the binary form that AMPL sends. */
#include "asl.h"

int main(int argc, char **argv) {
  if (argc != 3) return 2;
  ASL *asl = ASL_alloc(ASL_read_fg);
  FILE *file = jac0dim(argv[1], strlen(argv[1]));
  want_xpi0 = 3; /* Keep the starting primals and duals. */
  fg_wread(file, ASL_keep_all_suffixes | ASL_allow_missing_funcs);
  return fg_write(argv[2], 0, ASL_write_binary);
}
