\ A bakery's plan for one day. The orders need more oven time than there is.
Maximize
 profit: 2 bread + 7 cake + 3 pie
Subject To
 oven: 2 bread + 3 cake <= 100
 flour: bread + 0.5 cake + pie <= 80
 order: bread >= 40
Bounds
 cake >= 10
 pie <= 25
End
