$schema: https://json-schema.org/draft/2020-12/schema
$defs:
  Jobs:
    additionalProperties: false
    description: The size of a job. Nothing here makes a result stale.
    properties:
      unknowns_per_rank:
        default: 150000
        description: A solve gets one MPI rank for each so many unknowns that it is forecast to have.
        minimum: 100
        title: Unknowns Per Rank
        type: integer
      max_ranks:
        default: 32
        description: Most ranks in a solve, and cores in a submission. Locally, `--cores` limits them
          too.
        minimum: 1
        title: Max Ranks
        type: integer
      max_memory_mb:
        default: 128000
        description: Most memory that one submission asks for, over all its ranks.
        minimum: 500
        title: Max Memory Mb
        type: integer
      max_minutes:
        default: 720
        description: Most time that one submission asks for. Set it to your partition's limit.
        minimum: 1
        title: Max Minutes
        type: integer
      mesh_minutes:
        anyOf:
        - maximum: 100000
          minimum: 0.01
          type: number
        - type: 'null'
        default: null
        description: A mesh job fails after so long. Unset, 10 minutes, or more if the meshes are very
          large.
        title: Mesh Minutes
      launcher:
        default: mpiexec
        description: Starts a solve on this machine; `-n RANKS` is added.
        title: Launcher
        type: string
    title: Jobs
    type: object
  Slurm:
    additionalProperties: false
    description: Read under `--profile slurm`. Nothing here makes a result stale.
    properties:
      partition:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: Unset, the cluster's default.
        title: Partition
      account:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: Unset, none is named, and SLURM charges your default account.
        title: Account
      launcher:
        default: srun --mpi=pmi2
        description: Starts a solve of several ranks inside its allocation; `-n RANKS` is added.
        title: Launcher
        type: string
    title: Slurm
    type: object
  Solver:
    additionalProperties: false
    description: A change here reruns the solves and keeps the meshes.
    properties:
      amg:
        default: gamg
        description: Algebraic multigrid on the lowest-order level. `boomeramg` needs a PETSc built with
          hypre.
        enum:
        - gamg
        - boomeramg
        title: Amg
        type: string
      max_unknowns:
        default: 8000000
        description: Refinement stops here, at about 1 kB each, or on voxels at twice that memory.
        minimum: 1000
        title: Max Unknowns
        type: integer
      petsc_options:
        additionalProperties:
          type: string
        description: 'PETSc options, such as `{ksp_monitor: null, ksp_gmres_restart: 100}`.'
        title: Petsc Options
        type: object
    title: Solver
    type: object
additionalProperties: false
description: A meltcell campaign.
properties:
  tolerance:
    default: 0.001
    description: Relative error wanted in every average.
    maximum: 0.1
    minimum: 1.0e-07
    title: Tolerance
    type: number
  method:
    default: curved
    description: '`paper` is straight P2-P1 on a uniform mesh, with a block-diagonal preconditioner.'
    enum:
    - curved
    - paper
    title: Method
    type: string
  mesh_size:
    anyOf:
    - maximum: 0.5
      minimum: 0.002
      type: number
    - type: 'null'
    default: null
    description: Largest element, in cell edges. Unset, it follows the tolerance; for `paper`, 0.03125.
    title: Mesh Size
  whole_cell:
    default: false
    description: Solve on the whole periodic cell even where symmetry allows one octant.
    title: Whole Cell
    type: boolean
  results:
    default: results
    description: Folder for every output. Any path, absolute too.
    title: Results
    type: string
  geometries:
    description: 'The cells: each entry is a `family` with its parameters, or a `table`.'
    items:
      additionalProperties: true
      type: object
    minItems: 1
    title: Geometries
    type: array
  physics:
    additionalProperties: true
    description: 'Turns each physics on or off, and gives its material: `{conductivity: {contrast: 0.01}}`.'
    title: Physics
    type: object
  keep_fields:
    default: true
    description: '`false` deletes each cell''s fields once they have been averaged.'
    title: Keep Fields
    type: boolean
  keep_earlier_results:
    default: false
    description: '`true` keeps what earlier code finished with the same settings, and records it as such.'
    title: Keep Earlier Results
    type: boolean
  solver:
    $ref: '#/$defs/Solver'
    default:
      amg: gamg
      max_unknowns: 8000000
      petsc_options: {}
  jobs:
    $ref: '#/$defs/Jobs'
    default:
      unknowns_per_rank: 150000
      max_ranks: 32
      max_memory_mb: 128000
      max_minutes: 720
      mesh_minutes: null
      launcher: mpiexec
  slurm:
    $ref: '#/$defs/Slurm'
    default:
      partition: null
      account: null
      launcher: srun --mpi=pmi2
required:
- geometries
title: Configuration
type: object
