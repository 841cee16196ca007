"""Your own GRU, trained in closed loop and ranked over noise levels. It takes about two minutes."""

import torch

import legrig


class Net(torch.nn.Module):
    """Seven inputs (knee and ankle angle and velocity, then its own last three outputs) to Fx, Fz and moment."""

    def __init__(self):
        super().__init__()
        self.gru = torch.nn.GRU(7, 48, batch_first=True)
        self.head = torch.nn.Sequential(torch.nn.Linear(48, 64), torch.nn.ReLU(), torch.nn.Linear(64, 3))

    def forward(self, inputs):
        """(runs, samples, 7) to (runs, samples, 3), both scaled by legrig."""
        return self.head(self.gru(inputs)[0])


if __name__ == "__main__":
    model = legrig.train(Net, "uneven-belt")
    runs = legrig.sweep("uneven-belt", [model, "onboard", "best"])
    print(runs.pivot_table(index="estimator", columns="snr_db", values="grf_rms_n", margins=True).round(1))
