/* Part of lqp's stand-in for Ipopt: its reals and indices. */
#ifndef LQP_IP_TYPES_H
#define LQP_IP_TYPES_H

#include "IpoptConfig.h"

typedef double ipnumber;
typedef int ipindex;

#endif
