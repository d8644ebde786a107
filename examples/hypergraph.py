# %% [markdown]
# # Centrality in a hypergraph
#
# Each committee has three members. Call a person central if the other members of their committees
# are: $\lambda x_i^2$ is the sum, over the committees of $i$, of the product of the others' $x$.
# That is an H-eigenpair of the adjacency tensor. The weights count meetings.

# %%
import tcpmodel as tm

committees = {
    ("ann", "bo", "cy"): 3,
    ("ann", "cy", "di"): 2,
    ("di", "ed", "flo"): 1,
    ("flo", "gus", "hal"): 1,
}
problem = tm.TEiCP(tm.adjacency_tensor(committees), "H")

# %% [markdown]
# There are several eigenvalues, since any one committee can stand alone. Centrality is the vector
# of the largest, the spectral radius, so ask for that. `extreme` says that it is proved.

# %%
result = tm.solve(problem, which="largest")
print(result)
assert result.extreme and result["ann"] > result["bo"] > result["di"] > result["gus"] > 0

every = tm.spectrum(problem)
print(every)
assert every.completeness == "proved" and abs(every.eigenvalues[-1] - result.eigenvalue) < 1e-12

# %% [markdown]
# A check in closed form: if $d$ edges of $k$ vertices share one vertex and no other, the spectral
# radius is $d^{1/k}$.

# %%
sunflower = [(0, 1, 2, 3), (0, 4, 5, 6), (0, 7, 8, 9)]
radius = tm.solve(tm.TEiCP(tm.adjacency_tensor(sunflower)), which="largest").eigenvalue
assert abs(radius - 3**0.25) < 1e-12

# %% [markdown]
# The Laplacian is semidefinite, but singular: the vector of ones is the witness.

# %%
classes = tm.classify(tm.laplacian_tensor(sunflower), time_limit=2)
print(classes)
assert classes["Z"].holds and classes["positive_semidefinite"].holds
assert classes["M"].holds is False
