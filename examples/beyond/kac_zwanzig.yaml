description: A particle in a double well, coupled to a Kac-Zwanzig heat bath of 200 oscillators and to no noise
indices: {j: 200}
parameters:
  gamma: 1
  T: 0.5
  eps: 0.1
  spacing: 0.02  # of the frequencies, in units of 1/eps^2. The bath echoes after 2*pi*eps^2/spacing
  w[j]: "(j + 0.5)*spacing/eps^2"
  # The memory kernel, sum(j, c[j]*cos(w[j]*t)), is a Gaussian of width eps^2 and integral gamma.
  c[j]: "2*gamma/pi*exp(-(w[j]*eps^2)^2/2)*spacing/eps^2"
slow:
  q: {drift: "p"}
  p: {drift: "q - q^3 + sum(j, sqrt(c[j])*u[j])"}
fast:  # each spring's stretch and each oscillator's momentum, scaled to have the variance T
  u[j]: {drift: "w[j]*v[j] - sqrt(c[j])*p", initial: "normal(0, sqrt(T))"}
  v[j]: {drift: "-w[j]*u[j]", initial: "normal(0, sqrt(T))"}
max_step: "0.2*eps^2"
coarse:  # the Langevin equation
  drift:
    velocity: {component: q, term: "p", truth: 1}
    linear: {component: p, term: "q", truth: 1}
    cubic: {component: p, term: "-q^3", truth: 1}
    friction: {component: p, term: "-p", truth: gamma}
  diffusion:
    noise: {component: p, term: "1", truth: "2*gamma*T"}
