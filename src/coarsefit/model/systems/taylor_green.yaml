name: taylor_green
description: Tracer with molecular diffusion in the Taylor-Green cellular flow
parameters: {kappa: 0.1, eps: 0.1}
slow:
  x:
    drift: "-sin(x/eps)*cos(y/eps)/eps"
    noise: {U1: "sqrt(2*kappa)"}
  y:
    drift: "cos(x/eps)*sin(y/eps)/eps"
    noise: {U2: "sqrt(2*kappa)"}
coarse:
  diffusion:
    D_11: {component: [x, x], term: "2", truth: "taylor_green_diffusivity(kappa)"}
    D_12: {component: [x, y], term: "2", truth: "0"}
    D_22: {component: [y, y], term: "2", truth: "taylor_green_diffusivity(kappa)"}
