description: Two-scale Lorenz 96, with 40 slow variables that each drive a chaotic ring of 10 fast ones
indices: {k: 40, j: 10}
parameters: {F: 10, G: 10, h: 1, eps: 0.1}
slow:
  x[k]: {drift: "x[k-1]*(x[k+1] - x[k-2]) - x[k] + F - h*sum(j, y[k,j])/sum(j, 1)"}
fast:  # G keeps each ring chaotic wherever x[k] goes
  y[k,j]:
    drift: "(y[k,j+1]*(y[k,j-1] - y[k,j+2]) - y[k,j] + G + h*x[k]/2)/eps^2"
    initial: "normal(2, 4)"
burn_in: "5*eps^2"
max_step: "0.04*eps^2"
coarse:  # no formula is known, so the study takes the true values from `theory`
  drift:
    advection: {term: "x[k-1]*(x[k+1] - x[k-2])"}
    forcing: {term: "1"}
    damping: {term: "-x[k]"}
  diffusion:
    noise: {term: "1"}
    noise_slope: {term: "x[k]"}
