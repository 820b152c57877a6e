/* Part of lqp's stand-in for Ipopt: the version of the interface that it provides. */
#ifndef LQP_IPOPT_CONFIG_H
#define LQP_IPOPT_CONFIG_H

#define IPOPT_VERSION "3.14.19"
#define IPOPT_VERSION_MAJOR 3
#define IPOPT_VERSION_MINOR 14
#define IPOPT_VERSION_RELEASE 19

#endif
