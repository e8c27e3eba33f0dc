name: lorenz_multiplicative
description: Double well driven multiplicatively by the chaotic Lorenz flow
parameters: {lambda: 2/45, nu: 1, eps: 10^-1.5}
slow:
  x: {drift: "x - x^3 + lambda*(1 + nu*x^2)*y2/eps"}
fast:
  y1: {drift: "10*(y2 - y1)/eps^2", initial: "normal(0, 8)"}
  y2: {drift: "(28*y1 - y2 - y1*y3)/eps^2", initial: "normal(0, 9)"}
  y3: {drift: "(y1*y2 - 8/3*y3)/eps^2", initial: "normal(24, 8)"}
burn_in: "40*eps^2"  # 40 Lorenz time units carry each path onto the attractor
coarse:
  drift:
    A: {term: "x", truth: "1 + nu*2*lambda^2*lorenz_green_kubo()"}
    B: {term: "x^3", truth: "nu^2*2*lambda^2*lorenz_green_kubo() - 1"}
    C: {term: "x^5", truth: "0"}
  diffusion:
    sigma_a: {term: "1", truth: "2*lambda^2*lorenz_green_kubo()"}
    sigma_b: {term: "x^2", truth: "2*nu*2*lambda^2*lorenz_green_kubo()"}
    sigma_c: {term: "x^4", truth: "nu^2*2*lambda^2*lorenz_green_kubo()"}
