description: Noisy Kuramoto-Sivashinsky equation near onset, in 32 modes
indices: {k: 31, l: 31}
parameters:
  nu: 1
  eps: 0.1
  n[k]: "k + 2"  # y[k] is the mode sin(n x), and x the mode sin(x)
  rate[k]: "n[k]^4 - n[k]^2"
  q[k]: "4"
  s[k]: "q[k]^2/(2*rate[k])"  # each mode's variance
  up[k]: "min(30 - k, 1)"  # 0 where the next mode is cut off
define:
  below[k]: "min(k, 1)*2*x*y[k-1] + max(1 - k, 0)*x^2 + sum(l, min(max(k - l - 1, 0), 1)*y[l]*y[k-l-2])"
  above[k]: "up[k]*x*y[k+1] + sum(l, min(max(29 - k - l, 0), 1)*y[l]*y[k+l+2])"
slow:
  x: {drift: "nu*x - (x*y[0] + sum(k, up[k]*y[k]*y[k+1]))/(2*eps)"}
fast:
  y[k]:
    drift: "(nu - rate[k]/eps^2)*y[k] + n[k]*(below[k] - 2*above[k])/(4*eps)"
    noise: {"W[k]": "q[k]/eps"}
    initial: "normal(0, sqrt(s[k]))"
scheme: second-order
max_step: "0.004*eps^2"
coarse:  # the amplitude equation
  drift:
    A: {term: "x", truth: "nu + s[0]/(4*rate[0]) + sum(k, up[k]*(n[k]*s[k+1] - n[k+1]*s[k])/(rate[k] + rate[k+1]))/4"}
    B: {term: "-x^3", truth: "1/(4*rate[0])"}
  diffusion:
    sigma_a: {term: "1", truth: "sum(k, up[k]*s[k]*s[k+1]/(rate[k] + rate[k+1]))/2"}
    sigma_b: {term: "x^2", truth: "s[0]/(2*rate[0])"}
