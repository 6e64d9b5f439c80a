"""Other tools behind one interface: each fits to (X, y) and returns a function for mean and sd.

They get inputs scaled to [0, 1] and a standardised output, as their manuals advise.
"""

import numpy as np


def scaled(fit):
    def wrapped(X, y):
        low, width, centre, spread = X.min(axis=0), np.ptp(X, axis=0), y.mean(), y.std()
        predict = fit((X - low) / width, (y - centre) / spread)

        def unscaled(points):
            mean, sd = map(np.ravel, predict((points - low) / width))
            return centre + spread * mean, spread * sd

        return unscaled

    return wrapped


@scaled
def sklearn(X, y):
    """Constant × Matérn 5/2 with a length for each input, plus white noise; two restarts."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    signal = kernels.ConstantKernel(1, (1e-5, 1e5))
    signal *= kernels.Matern(np.ones(X.shape[1]), (1e-3, 1e4), nu=2.5)
    kernel = signal + kernels.WhiteKernel(1e-4, (1e-12, 1))
    model = GaussianProcessRegressor(kernel, n_restarts_optimizer=2, random_state=0).fit(X, y)
    return lambda points: model.predict(points, return_std=True)


@scaled
def libkriging(X, y):
    import pylibkriging

    model = pylibkriging.Kriging(y, np.asfortranarray(X), "matern5_2")
    return lambda points: model.predict(np.asfortranarray(points), True, False, False)[:2]


@scaled
def smt(X, y):
    from smt.surrogate_models import KRG

    model = KRG(print_global=False)
    model.set_training_values(X, y)
    model.train()
    return lambda points: (model.predict_values(points), model.predict_variances(points) ** 0.5)


@scaled
def egobox(X, y):
    from egobox import Gpx

    model = Gpx.builder(seed=0).fit(X, y)
    return lambda points: (model.predict(points), np.abs(model.predict_var(points)) ** 0.5)


PEERS = {"sklearn": sklearn, "libkriging": libkriging, "smt": smt, "egobox": egobox}
