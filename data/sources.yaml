# What `estimation fetch` downloads. Codes change most years: correct them here.
# None of them has been run against the live services by this project.
# A column is service:code, or {of: ..., per: ..., times: ...} for times * of / per.
# It may add `starts` or `ends` for a span that is known to be short, and `lag` for the months that
# a value usually takes to come out. README.md, beside this file, has the spans that are confirmed.

services:
  eurostat: https://ec.europa.eu/eurostat/api/dissemination/sdmx/2.1/data
  fred: https://fred.stlouisfed.org/graph/fredgraph.csv

attempts: 5
timeout: 60  # seconds for one reply
backoff: 2   # seconds before the second attempt, doubling from there

files:
  czech:
    path: czech_levels.csv
    first: 1996Q1  # this also sets the frequency; months are averaged over whole quarters
    series:
      cz_gdp: eurostat:namq_10_gdp/Q.CLV20_MNAC.SCA.B1GQ.CZ
      cz_cpi: eurostat:prc_hicp_minr/M.I25.TOTAL.CZ
      cz_import_prices:
        of: eurostat:namq_10_gdp/Q.CP_MNAC.SCA.P7.CZ
        per: eurostat:namq_10_gdp/Q.CLV20_MNAC.SCA.P7.CZ
        times: 100
      pribor_3m: eurostat:irt_st_q/Q.IRT_M3.CZ
      czk_per_eur: eurostat:ert_bil_eur_q/Q.AVG.NAC.CZK
      ea_gdp: eurostat:namq_10_gdp/Q.CLV10_MEUR.SCA.B1GQ.EA21
      ea_hicp: eurostat:prc_hicp_minr/M.I25.TOTAL.EA
      euribor_3m: eurostat:irt_st_q/Q.IRT_M3.EA

  oil:
    path: ems/oil_monthly.csv
    first: 1971-01
    last: 1998-12
    series:
      oil_wti: fred:WTISPLC

  ems:
    path: ems/ems_monthly.csv
    first: 1971-01
    last: 1998-12  # the panel ends with the national currencies, so its series need go no further
    countries:
      USA:
        money: fred:M2NS
        cpi: fred:CPIAUCNS
        ip: fred:INDPRO
        short_rate: fred:FEDFUNDS
        long_rate: fred:GS10
        fx_per_usd: {times: 1}
      DEU:
        money: fred:MYAGM2DEM189S
        cpi: fred:DEUCPIALLMINMEI
        ip: fred:DEUPROINDMISMEI
        short_rate: fred:IRSTCI01DEM156N
        long_rate: fred:IRLTLT01DEM156N
        fx_per_usd: fred:EXGEUS
      FRA:
        money: fred:MYAGM2FRM189N
        cpi: fred:FRACPIALLMINMEI
        ip: fred:FRAPROINDMISMEI
        short_rate: fred:IRSTCI01FRM156N
        long_rate: fred:IRLTLT01FRM156N
        fx_per_usd: fred:EXFRUS
      GBR:
        money: fred:MYAGM0GBM189N
        cpi: fred:GBRCPIALLMINMEI
        ip: fred:GBRPROINDMISMEI
        short_rate: fred:IR3TIB01GBM156N
        long_rate: fred:IRLTLT01GBM156N
        fx_per_usd: {per: "fred:EXUSUK"}
      ITA:
        # These start inside the study's sample, 1971-10 to 1980-12. The two rates then have
        # fewer than the 48 months that an equation needs.
        money: {of: "fred:MYAGM2ITM189N", starts: 1974-12}
        short_rate: {of: "fred:IR3TIB01ITM156N", starts: 1978-10}
        long_rate: {of: "fred:INTGSBITM193N", starts: 1980-01}
        cpi: fred:ITACPIALLMINMEI
        ip: fred:ITAPROINDMISMEI
        fx_per_usd: fred:EXITUS
      JPN: {cpi: "fred:JPNCPIALLMINMEI", fx_per_usd: "fred:EXJPUS"}
      CAN: {cpi: "fred:CANCPIALLMINMEI", fx_per_usd: "fred:EXCAUS"}
      NLD: {cpi: "fred:NLDCPIALLMINMEI", fx_per_usd: "fred:EXNEUS"}
      BEL: {cpi: "fred:BELCPIALLMINMEI", fx_per_usd: "fred:EXBEUS"}
      CHE: {cpi: "fred:CHECPIALLMINMEI", fx_per_usd: "fred:EXSZUS"}
