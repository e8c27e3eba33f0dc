title: Butane's dihedral angle, from short bursts and from umbrella windows in OpenMM
rules: runs.smk

experiments:
  bursts:
    simulator: {function: "butane.py:burst", conda: openmm.yaml, variables: phi, timeout: 300}
    parameters: {temperature: 250, friction: 100}
    starts: "5:355:36"
    paths: 200
    seeds: 8
    t: 0.4
    dt: 0.004
    model_free: true
    periodic: 360
    passage: &trans_to_gauche "180:60,300"

data:
  windows:
    files: results/windows/250ps/list.txt
    windows: true
    temperature: 250
    energy_unit: kJ/mol
    periodic: 360
    passage: *trans_to_gauche
  long:
    label: long run
    files: results/long_run/100ns.npy
    dt: 0.02
    model_free: true
    periodic: 360
    passage: *trans_to_gauche

figures:
  landscape:
    title: The landscape and a passage time
    caption: From the bursts and the windows, beside one long run's histogram, count and own fit. Bands and bars are 95% intervals.
    height: 13cm
    panels:
      - {experiment: [bursts, windows, long], y: free_energy, x_label: &angle '$\varphi$ (degrees)'}
      - {experiment: [bursts, windows, long], y: D, x_label: *angle, y_label: '$D$ (degrees$^2$/ps)'}
      - experiment: [bursts, windows, long]
        parameter: &time time from 180 to 60 or 300
        x: estimator
        split: parameter
        y_label: mean time (ps)

tables:
  passage:
    caption: The mean time from trans to either gauche well, in ps.
    experiment: [bursts, windows, long]
    parameter: *time

macros:
  burstTime: {experiment: bursts, parameter: *time}
  windowTime: {experiment: windows, parameter: *time}
  countedTime: {experiment: long, estimator: counted, parameter: *time}
