rule solve:
    """Every cell problem of that physics, refined until the error estimate meets the tolerance."""
    input:
        input_from("mesh"),
    output:
        fields_output(),
    log:
        log_of("solve"),
    priority: PRIORITY
    group:
        GROUP
    conda:
        ENVIRONMENT
    threads: solve_threads
    resources:
        **resources_of("solve"),
        tasks=solve_ranks,
        launcher=solve_launcher,
    params:
        settings=specification("solve"),
    shell:
        'meltcell_job; {resources.launcher} "$python" "$scripts/solve.py" {resources.tasks} {params.settings:q} '
        "{input:q} {output:q} </dev/null >{log:q} 2>&1"
