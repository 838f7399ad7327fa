title: Qin-Zhang design, strong selection
like: table1

run:
  design: [qin_zhang_lin_strong, qin_zhang_qua_strong]

labels:
  design:
    qin_zhang_lin_strong: LIN-OR setting
    qin_zhang_qua_strong: QUA-OR setting

figure: null
