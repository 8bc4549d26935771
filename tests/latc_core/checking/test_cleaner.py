import numpy as np
import orjson

import latc_core
from latc_core._engine import FORECAST, Options, named
from latc_core._engine.live import Cleaner, fit_cleaning, fit_model, pack_model, unpack_model
from tests.latc_core.checking import scenes
from tests.support import dataset, sensors

OPTIONS = Options.of(FORECAST, horizon=4, season=24, clean=True, method="linear")


def stored(values):
    believed, cleaning_fit = fit_cleaning(dataset(values), OPTIONS)
    document, arrays = pack_model(fit_model(believed, OPTIONS), cleaning_fit)
    return unpack_model(orjson.loads(orjson.dumps(document)), arrays)[1]


def at_once(cleaning_fit, values):
    cleaner = Cleaner(cleaning_fit)
    cleaner.update(dataset(values), 0, OPTIONS)
    return cleaner.believed


def test_what_is_believed_does_not_depend_on_how_the_readings_came():
    sent = sensors(4, 1200)
    sent[0, 100], sent[1, 490:510], sent[2, 700:740], sent[3, 1199] = 1e4, 0, sent[2, 699], 1e4
    cleaning_fit = stored(sent[:, :500])
    cleaner, known = Cleaner(cleaning_fit), 0
    for n_steps in (500, 501, 627, 628, 629, 720, 756, 1100, 1200):
        before = cleaner.believed
        changed = cleaner.update(dataset(sent[:, :n_steps]), known, OPTIONS)
        np.testing.assert_array_equal(cleaner.believed, at_once(cleaning_fit, sent[:, :n_steps]))
        if known:
            np.testing.assert_array_equal(cleaner.believed[:, :changed], before[:, :changed])
        known = n_steps
    np.testing.assert_allclose(np.isnan(cleaner.believed).sum(axis=1), [1, 20, 40, 1], rtol=0.05)


def test_a_reading_that_is_sent_again_corrected_is_believed():
    truth = sensors(3, 600)
    sent = truth.copy()
    sent[0, [100, 200, 550]] = 1e4
    cleaner = Cleaner(stored(sent[:2, :500]))
    cleaner.update(dataset(sent), 0, OPTIONS)
    for step, left_out in ((550, [100, 200]), (100, [200])):
        sent[0, step] = truth[0, step]
        assert cleaner.update(dataset(sent), step, OPTIONS) == step
        assert np.flatnonzero(np.isnan(cleaner.believed)).tolist() == left_out


def test_a_lasting_fault_is_undone_across_the_fits_end_however_the_readings_came():
    truth = scenes.thermometers(0, n_days=50, season=24)
    sent = truth.copy()
    sent[1, 300:450] += 3
    sent[3, 700:] *= 1.4
    cleaning_fit = stored(sent[:, :900])
    cleaner, known = Cleaner(cleaning_fit), 0
    for n_steps in (900, 901, 1030, 1200):
        cleaner.update(dataset(sent[:, :n_steps]), known, OPTIONS)
        np.testing.assert_array_equal(cleaner.believed, at_once(cleaning_fit, sent[:, :n_steps]))
        known = n_steps
    np.testing.assert_allclose(cleaner.believed, truth, atol=0.3)
    job = latc_core.check(sent, season=24, method="linear")
    np.testing.assert_array_equal(named(cleaner.codes), job.flags)


def test_a_draining_tank_is_followed_step_by_step():
    sent = scenes.drained(scenes.tanks(0), 30)
    cleaner = Cleaner(stored(sent[:, :900]))
    for n_steps in range(925, 961):
        cleaner.update(dataset(sent[:, :n_steps]), n_steps - 1, OPTIONS)
        assert not np.isnan(cleaner.believed[0, -1]) or n_steps < 934
    np.testing.assert_array_equal(cleaner.believed, sent)


def test_a_cleaner_goes_on_from_the_odds_of_an_earlier_one():
    sent = sensors(4, 1200)
    sent[0, 100], sent[1, 490:510], sent[2, 700:740], sent[3, 1199] = 1e4, 0, sent[2, 699], 1e4
    cleaning_fit, odds = stored(sent[:, :500]), None
    for changed, n_steps in ((0, 500), (500, 629), (629, 1100), (1100, 1200), (720, 1200)):
        cleaner = Cleaner(cleaning_fit, odds)
        cleaner.update(dataset(sent[:, :n_steps]), changed, OPTIONS)
        np.testing.assert_array_equal(cleaner.believed, at_once(cleaning_fit, sent[:, :n_steps]))
        odds = cleaner.new_odds
