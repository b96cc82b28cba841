\ Two products share the wood and the work.
Maximize
 profit: 5 x + 4 y
Subject To
 wood: 6 x + 4 y <= 24
 work: x + 2 y <= 6
 gap: y - x <= 1
End
