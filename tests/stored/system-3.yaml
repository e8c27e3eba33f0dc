format: 3
name: fitted
parameters:
  t0: 0.0
define:
  t: t0 + elapsed
  root_0_0: '0.43738127226240103'
slow:
  x:
    drift: -5.180125184755876e-05*(t) + -0.20701720949742144*(x)
    noise:
      W1: root_0_0
fast:
  elapsed:
    drift: '1'
time:
  unit: days
  origin: '2015-01-01'
  record:
  - 0.0
  - 999.0
