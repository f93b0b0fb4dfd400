rule average:
    """Integrates the stored fields, so that a new average needs no new solve."""
    input:
        input_from("solve"),
    output:
        output_of("average"),
    log:
        log_of("average"),
    priority: 10**9
    group:
        GROUP
    conda:
        ENVIRONMENT
    resources:
        **resources_of("average"),
    params:
        origin=origin_of,
    shell:
        'meltcell_job; "$python" "$scripts/average.py" {input:q} {output:q} {params.origin:q} '
        ">{log:q} 2>&1"
