"""Learns the costs behind observed portfolios, by differentiating through the solver."""

import torch

import logqp.torch

torch.manual_seed(0)
assets = 5
hidden = 0.3 * torch.randn(assets)
news = 0.5 * torch.randn(64, assets)


def portfolios(costs: torch.Tensor) -> torch.Tensor:
    """For each day's news: minimize |x|²/2 + (costs + news)'x, with sum(x) = 1 and x >= 0."""
    return logqp.torch.solve(torch.eye(assets), costs + news, torch.ones(1, assets), 1, 1, lb=0)


observed = portfolios(hidden)
costs = torch.zeros(assets, requires_grad=True)
optimizer = torch.optim.SGD([costs], lr=3.0)
for _ in range(100):
    optimizer.zero_grad()
    loss = ((portfolios(costs) - observed) ** 2).mean()
    loss.backward()
    optimizer.step()

# A cost that all assets share changes no portfolio, so only the differences can be learned.
print("hidden ", hidden - hidden.mean())
print("learned", costs.detach() - costs.detach().mean())
