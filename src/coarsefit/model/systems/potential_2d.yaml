name: potential_2d
description: Brownian particle in a two-dimensional quadratic potential with small periodic wells
parameters: {M11: 2, M12: 2, M22: 3, sigma: 1.5, eps: 0.1}
slow:
  x:
    drift: "-M11*x - M12*y + sin(x/eps)/eps"
    noise: {U1: "sqrt(2*sigma)"}
  y:
    drift: "-M12*x - M22*y + sin(y/eps)/(2*eps)"
    noise: {U2: "sqrt(2*sigma)"}
coarse:
  drift:
    A_11: {component: x, term: "-x", truth: "M11/bessel_i0(1/sigma)^2"}
    A_12: {component: x, term: "-y", truth: "M12/bessel_i0(1/sigma)^2"}
    A_21: {component: y, term: "-x", truth: "M12/bessel_i0(1/(2*sigma))^2"}
    A_22: {component: y, term: "-y", truth: "M22/bessel_i0(1/(2*sigma))^2"}
  diffusion:
    Sigma_11: {component: [x, x], term: "1", truth: "2*sigma/bessel_i0(1/sigma)^2"}
    Sigma_12: {component: [x, y], term: "1", truth: "0"}
    Sigma_22: {component: [y, y], term: "1", truth: "2*sigma/bessel_i0(1/(2*sigma))^2"}
