title: The folds of a two-box ocean under fast weather

experiments:
  ocean:
    # y and T are the differences in salinity and temperature between the boxes, and p is the freshwater flux.
    system:
      name: two_boxes
      parameters: {p: 1, eps: 0.03}
      define: {exchange: "1 + 6.2*(T - y)^2"}
      slow:
        y: {drift: "p - y*exchange + 0.15*weather/eps"}
      fast:
        T: {drift: "(1 - T)/eps^2 - T*exchange", initial: 1}
        weather: {drift: "-weather/eps^2", noise: {W: "sqrt(2)/eps"}, initial: "normal(0, 1)"}
      scheme: second-order
    sweep: {p: [0.8, 1, 1.2, 1.4]}
    across: p
    thresholds: "0.7:1.5"
    drift: "1, p, y, y^2, y^3"
    diffusion: "1"
    estimators: {auto: {}}
    starts: "0:1.3:20"
    paths: 200
    seeds: 2
    t: 0.5
    dt: 0.002
    substeps: 8
    fused: true
