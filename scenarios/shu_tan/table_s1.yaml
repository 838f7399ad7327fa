title: Qin-Zhang design, weak selection
like: table1

run:
  design: [qin_zhang_lin_weak, qin_zhang_qua_weak]

labels:
  design:
    qin_zhang_lin_weak: LIN-OR setting
    qin_zhang_qua_weak: QUA-OR setting

figure: null
