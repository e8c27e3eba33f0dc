format: 1
name: fast_ou
description: Linear drift driven by fast Ornstein-Uhlenbeck noise
parameters:
  A: '-0.5'
  sigma: '0.5'
  eps: '0.1'
slow:
  x:
    drift: sqrt(sigma)*y/eps + A*x
fast:
  y:
    drift: -y/eps^2
    noise:
      V: sqrt(2)/eps
    initial: normal(0, 1)
coarse:
  drift:
    A:
      term: x
      truth: A
  diffusion:
    sigma:
      term: '2'
      truth: sigma
