/* The functions of lqp's stand-in for Ipopt. They minimise f(x) subject to bounds on x and on g(x).
   docs/c-library.md in lqp's source has the rules in full. */
#ifndef LQP_IP_STD_C_INTERFACE_H
#define LQP_IP_STD_C_INTERFACE_H

#include <stdbool.h>

#include "IpReturnCodes.h"
#include "IpTypes.h"
#include "IpoptConfig.h"

#ifndef TRUE
#define TRUE (1)
#endif
#ifndef FALSE
#define FALSE (0)
#endif

#ifdef __cplusplus
extern "C" {
#endif

typedef ipnumber Number;
typedef ipindex Index;
typedef int Int;
typedef bool Bool;
typedef void *UserDataPtr;
typedef struct IpoptProblemInfo *IpoptProblem;

/* An evaluation returns false where its function is undefined. `is_new_x` is false if the last one had the same x. */
typedef bool (*Eval_F_CB)(ipindex variables, ipnumber *x, bool is_new_x, ipnumber *objective, UserDataPtr data);
typedef bool (*Eval_Grad_F_CB)(ipindex variables, ipnumber *x, bool is_new_x, ipnumber *gradient, UserDataPtr data);
typedef bool (*Eval_G_CB)(ipindex variables, ipnumber *x, bool is_new_x, ipindex constraints, ipnumber *bodies,
                          UserDataPtr data);

/* With `values` null, a matrix callback fills `rows` and `columns`; otherwise it fills `values`. Repeated entries are
   summed. The Hessian is that of objective_weight f + weights . g, and each entry may lie in either triangle. */
typedef bool (*Eval_Jac_G_CB)(ipindex variables, ipnumber *x, bool is_new_x, ipindex constraints, ipindex entries,
                              ipindex *rows, ipindex *columns, ipnumber *values, UserDataPtr data);
typedef bool (*Eval_H_CB)(ipindex variables, ipnumber *x, bool is_new_x, ipnumber objective_weight, ipindex constraints,
                          ipnumber *weights, bool are_new_weights, ipindex entries, ipindex *rows, ipindex *columns,
                          ipnumber *values, UserDataPtr data);

/* Sees a row of the log. False stops the solve. */
typedef bool (*Intermediate_CB)(ipindex mode, ipindex iteration, ipnumber objective, ipnumber violation,
                                ipnumber stationarity, ipnumber mu, ipnumber step_norm, ipnumber regularisation,
                                ipnumber dual_step, ipnumber primal_step, ipindex trials, UserDataPtr data);

/* Copies the bounds. Indices are counted from `first_index`, 0 or 1. `hessian` may be null. Null after a mistake. */
IpoptProblem CreateIpoptProblem(ipindex variables, ipnumber *x_lower, ipnumber *x_upper, ipindex constraints,
                                ipnumber *g_lower, ipnumber *g_upper, ipindex jacobian_entries, ipindex hessian_entries,
                                ipindex first_index, Eval_F_CB objective, Eval_G_CB bodies, Eval_Grad_F_CB gradient,
                                Eval_Jac_G_CB jacobian, Eval_H_CB hessian);
void FreeIpoptProblem(IpoptProblem problem);

/* False for an unknown name, a value out of range, or an option of another type. */
bool AddIpoptStrOption(IpoptProblem problem, const char *name, const char *value);
bool AddIpoptNumOption(IpoptProblem problem, const char *name, ipnumber value);
bool AddIpoptIntOption(IpoptProblem problem, const char *name, ipindex value);

bool OpenIpoptOutputFile(IpoptProblem problem, const char *path, int print_level);
/* For nlp_scaling_method=user-scaling. Either array may be null. */
bool SetIpoptProblemScaling(IpoptProblem problem, ipnumber objective_factor, ipnumber *x_factors, ipnumber *g_factors);
bool SetIntermediateCallback(IpoptProblem problem, Intermediate_CB callback);

/* `x` holds the start and receives the answer; the other arrays may be null. At a solution,
   grad f + J' g_multipliers - lower_multipliers + upper_multipliers = 0. A warm start reads the multipliers. */
enum ApplicationReturnStatus IpoptSolve(IpoptProblem problem, ipnumber *x, ipnumber *bodies, ipnumber *objective,
                                        ipnumber *g_multipliers, ipnumber *lower_multipliers,
                                        ipnumber *upper_multipliers, UserDataPtr data);

/* These two work only inside the intermediate callback. A null array is skipped. */
bool GetIpoptCurrentIterate(IpoptProblem problem, bool is_scaled, ipindex variables, ipnumber *x,
                            ipnumber *lower_multipliers, ipnumber *upper_multipliers, ipindex constraints,
                            ipnumber *bodies, ipnumber *g_multipliers);
bool GetIpoptCurrentViolations(IpoptProblem problem, bool is_scaled, ipindex variables, ipnumber *lower_violations,
                               ipnumber *upper_violations, ipnumber *lower_complementarity,
                               ipnumber *upper_complementarity, ipnumber *lagrangian_gradient, ipindex constraints,
                               ipnumber *g_violations, ipnumber *g_complementarity);

void GetIpoptVersion(int *major, int *minor, int *release);

#ifdef __cplusplus
}
#endif

#endif
