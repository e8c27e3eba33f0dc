description: A particle of small mass in a harmonic trap, whose friction falls away from the centre
parameters: {k: 1, b: 0.25, T: 0.5, eps: 0.025}
define:
  friction: "1/(1 + b*x^2)"
slow:
  x: {drift: "v/eps"}
fast:
  v:
    drift: "-friction*v/eps^2 - k*x/eps"
    noise: {W: "sqrt(2*friction*T)/eps"}
    initial: "normal(0, sqrt(T))"
scheme: second-order
max_step: "0.1*eps^2"
coarse:  # the Smoluchowski-Kramers limit. 2*T*b is the drift that the friction's gradient adds
  drift:
    A: {term: "-x", truth: "k - 2*T*b"}
    B: {term: "-x^3", truth: "k*b"}
  diffusion:
    sigma_a: {term: "1", truth: "2*T"}
    sigma_b: {term: "x^2", truth: "2*T*b"}
