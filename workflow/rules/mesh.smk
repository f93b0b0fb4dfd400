rule mesh:
    """The region of one cell that a physics needs, as a checked curved mesh."""
    output:
        output_of("mesh"),
    log:
        log_of("mesh"),
    priority: PRIORITY
    group:
        GROUP
    conda:
        ENVIRONMENT
    resources:
        **resources_of("mesh"),
    params:
        cell=specification("mesh"),
    shell:
        'meltcell_job; "$python" "$scripts/mesh.py" {params.cell:q} {output:q} >{log:q} 2>&1'
