g3 1 1 0	# two assets: least variance for a mean return of at least 0.07
 2 2 1 0 1	# variables, rows, objectives, ranges, equalities
 0 1
 0 0
 0 2 0
 0 0 0 1
 0 0 0 0 0
 4 2	# entries in the rows, and in the objective
 0 0
 0 0 0 0 1
V2 2 3	# the difference of the two holdings
0 1
1 -1
n0
C0
n0
C1
n0
O0 0
o54
3
o2
n0.04
o5
v0
n2
o2
o2
n0.09
v1
v1
o3
o5
v2
n2
n100
r
4 1
2 0.07
b
0 0 1
2 0
k1
2
J0 2
0 1
1 1
J1 2
0 0.05
1 0.1
G0 2
0 0
1 0
