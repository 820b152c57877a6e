// A client whose callbacks throw from their nth call on. It prints the status for each n.
#include <cstdio>
#include <stdexcept>

#include "IpStdCInterface.h"

static bool count(UserDataPtr calls_left) {
  if (--*static_cast<int *>(calls_left) <= 0) throw std::runtime_error("no more");
  return true;
}

int main() {
  double lower = -10, upper = 10;
  Eval_F_CB objective = [](Index, Number *x, Bool, Number *f, UserDataPtr data) { return *f = *x * *x, count(data); };
  Eval_F_CB gradient = [](Index, Number *x, Bool, Number *slope, UserDataPtr data) { return *slope = 2 * *x, count(data); };
  IpoptProblem problem = CreateIpoptProblem(1, &lower, &upper, 0, 0, 0, 0, 0, 0, objective, 0, gradient, 0, 0);
  AddIpoptIntOption(problem, "print_level", 0);
  for (int n : {1, 2, 3, 5, 1000}) {
    double x = 3;
    std::printf("%d ", IpoptSolve(problem, &x, 0, 0, 0, 0, 0, &n));
    if (n < 0) return 1;
  }
}
