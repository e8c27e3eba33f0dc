name: burgers
description: Stochastic Burgers equation truncated to one slow and two fast modes
parameters: {nu: 1, q1: 1, q2: 1, eps: 0.1}
slow:
  x: {drift: "nu*x - (x*y1 + y1*y2)/(2*eps)"}
fast:  # drawn from the invariant measure of the leading-order dynamics
  y1:
    drift: "(nu - 3/eps^2)*y1 - (2*x*y2 - x^2)/(2*eps)"
    noise: {V1: "q1/eps"}
    initial: "normal(0, q1/sqrt(6))"
  y2:
    drift: "(nu - 8/eps^2)*y2 + 3*x*y1/(2*eps)"
    noise: {V2: "q2/eps"}
    initial: "normal(0, q2/4)"
coarse:
  drift:
    A: {term: "x", truth: "nu + q1^2/396 + q2^2/352"}
    B: {term: "-x^3", truth: "1/12"}
  diffusion:
    sigma_a: {term: "1", truth: "q1^2*q2^2/2112"}
    sigma_b: {term: "x^2", truth: "q1^2/36"}
