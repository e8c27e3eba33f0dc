name: potential_1d
description: Brownian particle in a quadratic potential with small periodic wells
parameters: {alpha: 1, sigma: 0.5, eps: 0.1}
slow:
  x:
    drift: "-alpha*x + sin(x/eps)/eps"
    noise: {U: "sqrt(2*sigma)"}
coarse:
  drift:
    A: {term: "-x", truth: "alpha/bessel_i0(1/sigma)^2"}
  diffusion:
    Sigma: {term: "2", truth: "sigma/bessel_i0(1/sigma)^2"}
