rule gather:
    """Every cell's averages and effective properties, in one dataset."""
    input:
        all_averages,
    output:
        dataset=RESULTS / "cells.nc",
        table=report(RESULTS / "cells.csv", caption="../report/cells.rst", category="Tables"),
        stamp=CAMPAIGN.stamp("gather"),
    log:
        RESULTS / "logs" / "gather.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        campaign=str(CAMPAIGN.snapshot),
        key=CAMPAIGN.keys["gather"],
    shell:
        'meltcell_job; "$python" "$scripts/gather.py" {params.campaign:q} {params.key} '
        "{output.stamp:q} >{log:q} 2>&1"


rule fit:
    """Power laws through the cells, with confidence intervals."""
    input:
        results_of("gather"),
    output:
        fits=report(RESULTS / "fits.csv", caption="../report/fits.rst", category="Tables"),
        summary=RESULTS / "summary.txt",
        stamp=CAMPAIGN.stamp("fit"),
    log:
        RESULTS / "logs" / "fit.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        campaign=str(CAMPAIGN.snapshot),
        key=CAMPAIGN.keys["fit"],
    shell:
        'meltcell_job; "$python" "$scripts/fit.py" {params.campaign:q} {params.key} '
        "{output.stamp:q} >{log:q} 2>&1"
