title: The four studies at n = 100
like: figure1

run:
  design: [ghosh_study1, ghosh_study2, ghosh_study3, ghosh_study4]
  n: 100
  reps: 200

figure:
  panels:
    design: [ghosh_study1, ghosh_study2, ghosh_study3, ghosh_study4]
  subtract: truth
  axis: Error of the average treatment effect

labels:
  design:
    ghosh_study1: Study 1
    ghosh_study2: Study 2
    ghosh_study3: Study 3
    ghosh_study4: Study 4

notes:
  - >-
    The paper reports n = 100, 200 and 500 in Sections S5 to S7 of a supplement, which we have not
    seen. So nothing here is compared with print, and the layout and the replicates are ours.
