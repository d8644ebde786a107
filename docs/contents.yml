root: README
subtrees:
- caption: Start here
  entries:
  - file: docs/install
  - file: docs/tutorial
  - file: docs/troubleshooting
  - file: docs/glossary
- caption: How to
  entries:
  - file: docs/problems
  - file: docs/modeling
  - file: docs/tensors
  - file: docs/cones
  - file: docs/matrices
  - file: docs/eigenvalues
  - file: docs/parameters
  - file: docs/programs
  - file: docs/pyomo
  - file: docs/formulations
  - file: docs/classes
  - file: docs/files
  - file: docs/tables
  - file: docs/studies
  - file: docs/own-solver
  - file: docs/plots
- caption: Course
  entries:
  - file: docs/teaching
    entries:
    - glob: examples/answers/?_*
    - file: examples/answers/10_firms_and_a_cap
  - file: examples/1_tensor_to_pyomo
  - file: examples/2_sparse_solutions
  - file: examples/3_three_methods
  - file: examples/4_pareto_spectrum
  - file: examples/5_three_player_game
  - file: examples/6_your_own_solver
  - file: examples/7_modeling_a_market
  - file: examples/8_pivoting
  - file: examples/9_friction_on_a_cone
  - file: examples/10_firms_and_a_cap
  - file: examples/traffic
  - file: examples/hypergraph
  - file: examples/pagerank
- caption: Explanations
  entries:
  - file: docs/solved-and-proved
  - file: docs/all-solutions
  - file: docs/solvers
  - file: docs/papers
  - file: docs/reproducing
  - file: docs/errata
  - file: docs/performance
- caption: Reference
  entries:
  - file: docs/api
    entries:
    - file: docs/reference/problems
    - file: docs/reference/tensors
    - file: docs/reference/solving
    - file: docs/reference/results
    - file: docs/reference/comparing
    - file: docs/reference/exchange
    - file: docs/reference/plots
  - file: docs/upgrading
- caption: Contributing
  entries:
  - file: docs/contributing
  - file: docs/architecture
  - file: docs/verifier
