[or, ipw_ratio, aipw]
