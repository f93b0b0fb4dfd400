rule report:
    """One self-contained page, and its figures as files."""
    input:
        results_of("gather", "fit"),
    output:
        page=report(RESULTS / "report.html", caption="../report/report.rst", category="Report"),
        figures=report(
            directory(RESULTS / "figures"),
            patterns=["{name}.png"],
            caption="../report/figures.rst",
            category="Figures",
        ),
        stamp=CAMPAIGN.stamp("report"),
    log:
        RESULTS / "logs" / "report.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: lambda wildcards: 1 if on_cluster() else 4
    params:
        campaign=str(CAMPAIGN.snapshot),
        key=CAMPAIGN.keys["report"],
    shell:
        'meltcell_job; MELTCELL_REPORT_CORES={threads} "$python" "$scripts/report.py" '
        "{params.campaign:q} {params.key} {output.stamp:q} >{log:q} 2>&1"


rule paraview:
    """On request: one cell's fields, for ParaView."""
    input:
        cell_fields,
    output:
        directory(CELL / "paraview"),
    log:
        CELL / "paraview.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        code=lambda wildcards: script_digest("paraview"),
    shell:
        'meltcell_job; "$python" "$scripts/paraview.py" {output:q} {input:q} >{log:q} 2>&1'


rule pictures:
    """On request: pictures of one cell's shape and of slices through its fields."""
    input:
        cell_fields,
    output:
        report(
            directory(CELL / "pictures"),
            patterns=["{name}.png"],
            caption="../report/pictures.rst",
            category="Pictures",
            subcategory="{cell}",
        ),
    log:
        CELL / "pictures.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        code=lambda wildcards: script_digest("pictures"),
    shell:
        'meltcell_job; "$python" "$scripts/pictures.py" {output:q} {input:q} >{log:q} 2>&1'
