name: lorenz_additive
description: Double well driven additively by the chaotic Lorenz flow
parameters: {lambda: 2/45, eps: 0.1}
slow:
  x: {drift: "x - x^3 + lambda*y2/eps"}
fast:
  y1: {drift: "10*(y2 - y1)/eps^2", initial: "normal(0, 8)"}
  y2: {drift: "(28*y1 - y2 - y1*y3)/eps^2", initial: "normal(0, 9)"}
  y3: {drift: "(y1*y2 - 8/3*y3)/eps^2", initial: "normal(24, 8)"}
burn_in: "40*eps^2"  # 40 Lorenz time units carry each path onto the attractor
coarse:
  drift:
    A: {term: "x - x^3", truth: "1"}
  diffusion:
    sigma: {term: "1", truth: "2*lambda^2*lorenz_green_kubo()"}
