format: 2
name: stored
indices: {k: 3, j: 2}
parameters:
  eps: 0.1
  w[j]: [1, 2]
  pull[k]: 1 + k/2
slow:
  x[k]: {drift: "x[k-1] - pull[k]*x[k] + sum(j, y[k,j]) + z/eps"}
fast:
  y[k,j]: {drift: "-w[j]*y[k,j]/eps^2", noise: {"W[k,j]": "(1 + x[k]^2)/eps"}, initial: "normal(0, 1)"}
  z: {map: "1 - 2*z^2", every: "eps^2", initial: "uniform(-1, 1)"}
scheme: second-order
max_step: eps^2/4
coarse:
  drift:
    a: {term: "x[k-1]", truth: 1}
