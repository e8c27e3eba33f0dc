description: A system that is not built in; a Van der Pol oscillator shaken by fast noise
parameters: {mu: 1, eps: 0.1}
slow:
  x: {drift: v}
  v: {drift: "mu*(1 - x^2)*v - x + y*cos(x)/eps", noise: {W: "0.3"}}
fast:
  y: {drift: "-y/eps^2", noise: {V: "sqrt(2)/eps"}, initial: "normal(0, 1)"}
