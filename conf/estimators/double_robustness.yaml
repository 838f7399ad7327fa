[or, ipw_ratio, aipw, lik]
