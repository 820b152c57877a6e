g3 1 1 0	# problem can
 2 2 1 0 1 	# vars, constraints, objectives, ranges, eqns
 1 1 0 0 0 0	# nonlinear constrs, objs; ccons: lin, nonlin, nd, nzlb
 0 0	# network constraints: nonlinear, linear
 2 2 2 	# nonlinear vars in constraints, objectives, both
 0 0 0 1	# linear network variables; functions; arith, flags
 0 0 0 0 0 	# discrete variables: binary, integer, nonlinear (b,c,o)
 4 2 	# nonzeros in Jacobian, obj. gradient
 6 6	# max name lengths: constraints, variables
 0 0 0 0 0	# common exprs: b,c,o,c1,o1
C0	#volume
o2	#*
o2	#*
n3.141592653589793
o5	#^
v0	#radius
n2
v1	#height
C1	#grip
n0
O0 0	#metal
o2	#*
o2	#*
n6.283185307179586
v0	#radius
o0	#+
v0	#radius
v1	#height
x2	# initial guess
0 2	#radius
1 5	#height
r	#2 ranges (rhs's)
4 330	#volume
2 0	#grip
b	#2 bounds (on variables)
0 1 10	#radius
0 1 20	#height
k1	#intermediate Jacobian column lengths
2
J0 2	#volume
0 0
1 0
J1 2	#grip
0 -3
1 1
G0 2	#metal
0 0
1 0
