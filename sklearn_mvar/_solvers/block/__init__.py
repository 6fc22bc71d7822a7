r"""The sampler of the state-space VAR with a stochastic block model prior.

The conditionals
----------------

Edges
~~~~~

Given the states, each target is a linear regression with unit noise. Let :math:`P =
\sum_t x(t-1) x(t-1)^\top + I/v` and :math:`h = \sum_t x_i(t)\, x(t-1)`. Integrating out
the coefficients of the active sources :math:`S` leaves

.. math::

   p(x_i \mid S) \propto v^{-|S|/2} \det(P_{SS})^{-1/2}
   \exp\left(\tfrac12 h_S^\top P_{SS}^{-1} h_S\right).

For a source :math:`j` outside :math:`S`, the Schur complements :math:`d = P_{jj} -
P_{jS} P_{SS}^{-1} P_{Sj}` and :math:`r = h_j - P_{jS} P_{SS}^{-1} h_S` give the Bayes
factor of adding it, and with the rate :math:`b` of its block the edge's probability:

.. math::

   F_{ij} = (v d)^{-1/2} \exp\frac{r^2}{2d}, \qquad
   p(\Gamma_{ij} = 1 \mid \cdot) = \frac{b F_{ij}}{b F_{ij} + 1 - b}.

Each target keeps :math:`d` and :math:`r` for all sources, through a square root of
:math:`P_{SS}^{-1}` that gains or loses a row when an edge flips. ``edge_probability_``
is the mean of these conditional probabilities, which is less noisy than the mean of the
draws.

Neighbouring contacts carry much the same signal, and single flips rarely exchange them.
So each target also drops one of its edges at random, and draws a source for it in
proportion to :math:`F_{ij}\, b / (1 - b)`.

Labels and rates
~~~~~~~~~~~~~~~~

Given its edges a channel can hardly change cluster, and given its cluster its weak
edges follow the prior. So a label moves together with its edges. A new cluster is
offered with probability :math:`q`. Each edge of the channel in turn has its rate
switched from :math:`b` to :math:`b'` and is redrawn, in forward or reverse order with
equal chance. With :math:`n_k` other channels in cluster :math:`k` and the weights
integrated out, the move from :math:`k` to :math:`k'` has the Metropolis-Hastings ratio

.. math::

   \frac{(n_{k'} + 1)\, q(k)}{(n_k + 1)\, q(k')}
   \prod_{\text{edges}} \frac{b' F + 1 - b'}{b F + 1 - b}.

A block with :math:`m` edges present and :math:`m'` absent has the rate
:math:`\mathrm{Beta}(m + 1, m' + 1)`, cut to its interval; a slice step updates it. Then
the coefficients are drawn: :math:`A_{iS} \sim N(P_{SS}^{-1} h_S,\, P_{SS}^{-1})`.

States and noise
~~~~~~~~~~~~~~~~

Write :math:`W = \Gamma \circ A`. Given the other channels, the state equation is
quadratic in :math:`x_i`, with a tridiagonal precision :math:`Q`. Its band is
:math:`-W_{ii}`. Its diagonal is :math:`1 + \sum_m W_{mi}^2`, with :math:`1/v_0` in
place of the 1 at a segment's first sample, and just 1 at its last. Let :math:`g` be the
gradient of the state equation's log density at :math:`x_i = y_i / c_i`, and :math:`w =
c_i^2 / \tau_i`. Then

.. math::

   x_i \mid \cdot &\sim N\left(y_i / c_i + (Q + wI)^{-1} g,\; (Q + wI)^{-1}\right) \\
   p(y_i \mid \tau_i, \cdot) &\propto w^{T/2} \det(Q + wI)^{-1/2}
   \exp\left(\tfrac12 g^\top (Q + wI)^{-1} g\right)

for :math:`T` samples, both in :math:`O(T)`. A random-walk step on :math:`\log \tau_i`
uses the second line, with the states integrated out. Whitened by the first line, the
states are standard normal and independent of all else. So a sweep redraws every eighth
of those values, changes the sign of the others, which is as valid and cheaper, and maps
them back under the new :math:`\tau_i`.

Gains
~~~~~

When the noise is small, :math:`c_i x_i` is pinned to the data and neither factor can
move alone. So :math:`x_i` and its incoming coefficients are multiplied by :math:`s`,
and :math:`c_i` and its outgoing coefficients divided by it. Let :math:`R` be the sum of
the squared innovations of :math:`x_i` and of the other terms of the log prior that grow
with :math:`s^2`, and :math:`D = c_i^2 / v_c + \sum_{m \ne i} W_{mi}^2 / v`. A slice
step updates :math:`\log s`, whose density is proportional to

.. math::

   s^{\,T + n_\text{in} - n_\text{out} - 1} \exp\left(-\tfrac12 (R s^2 + D /
   s^2)\right),

where :math:`n_\text{in}` and :math:`n_\text{out}` count its edges with other channels.

The start
---------

Stochastic EM begins with one cluster per channel. Ten rounds alternate sweeps under
fixed clusters with the partition that best explains the edge probabilities. Small
clusters whose weak edges jointly tie them to a far larger one are absorbed, and
:math:`K` is the number that survive: the lower median of ``n_chains`` such runs.

Each chain then runs this start afresh with at most :math:`K` clusters, and lets the
labels settle while the states are held at the data, because free states adapt to a
wrong label and keep it. The first fifth of the sweeps is dropped.

If the ceiling of the noise pins the states to the data, as it does in real recordings,
they are updated in every fourth sweep only, and the network many times in between.

``tests/solvers/test_block_sampler.py`` checks the edge probabilities against exact
enumeration on a tiny problem, and the whole sweep with Geweke's joint-distribution
test.
"""
