name: ou
description: Ornstein-Uhlenbeck process, with a single time scale
parameters: {A: 0.5, sigma: 0.5}
slow:
  x:
    drift: "-A*x"
    noise: {W: "sqrt(sigma)"}
coarse:
  drift:
    A: {term: "-x", truth: A}
  diffusion:
    sigma: {term: "1", truth: sigma}
