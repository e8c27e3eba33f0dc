description: A slow variable driven multiplicatively by the chaotic logistic map, with no noise
parameters: {eps: 0.05}
slow:
  x: {drift: "-x + z*sqrt(1 + x^2)/eps"}
fast:  # drawn from its invariant measure, under which the iterates are uncorrelated and have the variance 1/2
  z: {map: "1 - 2*z^2", every: "eps^2", initial: "cos(uniform(0, pi))"}
coarse:  # Stratonovich's equation, in Ito's form
  drift:
    A: {term: "-x", truth: "3/4"}
  diffusion:
    sigma_a: {term: "1", truth: "1/2"}
    sigma_b: {term: "x^2", truth: "1/2"}
