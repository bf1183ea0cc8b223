"""Each paper's operators, against values worked out from its equations."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from tests.engine.solvers.metaheuristics.toys import Loaded, answer, batches, loaded, population, seeded
from varsmith.engine.solvers.metaheuristics import (
    abc,
    afp,
    akha,
    chaos,
    de,
    eabc,
    fpa,
    ga,
    hfpchs,
    hs,
    isfl,
    kh,
    pso,
    sfl,
)


def column(*values):
    return np.array(values, float)[:, None]


class TestAfp:
    def test_the_circle_map(self):
        pull = 0.5 / (2 * math.pi)
        assert chaos.circle_map(np.array([0, 0.25, 0.5, 0.75])) == approx([0.2, 0.45 - pull, 0.7, pull - 0.05])

    def test_the_first_flowers_are_its_orbit(self):
        flowers = next(afp.afp(seeded(3), afp.AfpParameters()))
        assert flowers[1:] == approx(chaos.circle_map(flowers[:-1]))

    @pytest.mark.parametrize(("beta", "sigma"), [(1.0, 1.0), (1.5, 0.6965745)])
    def test_mantegna_s_deviation(self, beta, sigma):
        assert fpa.levy_deviation(beta) == approx(sigma)

    def test_levy_steps_with_exponent_1_follow_cauchy_s_law(self):
        steps = fpa.levy(np.random.default_rng(0), 1.0, (50_000, 1))
        assert np.quantile(steps, [0.25, 0.75, 0.9]) == approx([-1, 1, math.tan(0.4 * math.pi)], rel=0.05)

    def test_a_levy_step(self):
        assert fpa.levy(Loaded(np.array([2, -8]).reshape(2, 1, 1)), 1.5, (1, 1)) == approx(0.6965745 * 2 / 4)

    def test_a_global_step_is_scaled_by_the_inertia_weight(self):
        p = fpa.Pollination(global_step_probability=1, levy_exponent=1, levy_scale=0.4)
        phase = fpa.pollinate(loaded(1, 0.5), population([0.2, 0.7], [2, 1]), p, weight=0.5)
        assert next(phase) == approx(column(0.2 + 0.5 * 0.4 * 0.5, 0.7))

    def test_a_local_step_is_kept_only_if_it_is_better(self):
        flowers = population([0.2, 0.7], [2, 1])
        phase = fpa.pollinate(loaded(1, 0.2, 0.9), flowers, fpa.Pollination(global_step_probability=0))
        steps = next(phase)
        assert steps == approx(column(0.3, 0.8))  # + 0.2 × (0.7 − 0.2)
        answer(phase, steps, [1.5, 1.5])
        assert flowers.points == approx(column(0.3, 0.7))

    def test_as_printed_only_flights_are_evaluated_each_with_a_random_factor(self):
        p = replace(afp.AFP.as_printed, memeplexes=1, frogs_per_memeplex=2, leaps=1, levy_exponent=1)
        run = afp.afp(loaded(1, 0.5), replace(p, global_step_probability=1, leaps=0))
        next(run)
        assert answer(run, [0.2, 0.7], [2, 1]) == approx(column(0.2 + 0.9 * 0.5 * 0.01 * (0.7 - 0.2), 0.7))
        flowers = population([0.2, 0.7], [1, 2])
        phase = fpa.pollinate(loaded(1, 0.5, 0.5, 0.5, [0.9, 0.1], 0.5), flowers, p, local_step=False)
        answer(phase, next(phase), [0.5])
        assert flowers.points == approx(column(0.2, 0.7 + 0.01 * (0.2 - 0.7)))

    def test_leaps_and_pollination_take_turns(self):
        p = afp.AfpParameters(memeplexes=2, frogs_per_memeplex=3, leaps=2)
        assert [len(batch) for batch in batches(afp.afp(seeded(2), p), 7)] == [6, 2, 2, 6, 2, 2, 6]


class TestIsfl:
    def test_frogs_are_dealt_round_by_fitness(self):
        assert sfl.deal(np.array([6, 1, 5, 2, 4, 3]), 2).tolist() == [[1, 5, 2], [3, 4, 0]]

    def test_a_leap_is_cut_to_its_longest(self):
        assert sfl.leap(np.full(3, 0.5), np.array([0.6, 1, 0]), 1.5, 0.3) == approx([0.65, 0.8, 0.2])

    @pytest.mark.parametrize(("new_frogs", "newborn"), [(sfl.NewFrogs.ANYWHERE, 0.25), (sfl.NewFrogs.NEARBY, 0.3)])
    def test_the_worst_frog_tries_its_memeplex_s_best_then_the_global_best_then_gives_way(self, new_frogs, newborn):
        frogs = population([0.1, 0.3, 0.5, 0.9], [1, 2, 3, 4])
        p = sfl.SflParameters(memeplexes=2, frogs_per_memeplex=2, leaps=3, new_frogs=new_frogs)
        phase = sfl.shuffle_and_leap(loaded(1, 0.25), frogs, p, acceleration=2)
        points = next(phase)
        assert points == approx(column(0.3, 0.6))
        points = answer(phase, points, [2.5, 9])
        assert points == approx(column(0.2, 0.5))
        points = answer(phase, points, [9, 9])
        assert points == approx(column(0.2, newborn))
        assert answer(phase, points, [9, 99]) is None
        assert (frogs.points, frogs.cost) == (approx(column(0.1, 0.3, 0.3, newborn)), approx([1, 2, 2.5, 99]))

    @pytest.mark.parametrize(
        ("draw", "on_the_line"), [(sfl.LeapDraw.PER_LEAP, True), (sfl.LeapDraw.PER_CONTROL, False)]
    )
    def test_one_draw_keeps_a_leap_on_the_line_to_the_leader(self, draw, on_the_line):
        p = sfl.SflParameters(memeplexes=1, frogs_per_memeplex=2, leap_draw=draw)
        ((x, y),) = next(sfl.shuffle_and_leap(seeded(2), population([[0, 0], [1, 1]], [1, 2]), p))
        assert (x == y) == on_the_line

    @pytest.mark.parametrize(("schedule", "halfway"), [("CONSTANT", 4), ("LINEAR", 2.5), ("NONLINEAR", 2)])
    def test_the_acceleration_factor(self, schedule, halfway):
        p = isfl.IsflParameters(schedule=isfl.AccelerationSchedule[schedule], first_acceleration=4, last_acceleration=1)
        assert isfl.acceleration(loaded(1, 0, progress=0.5), p) == approx(halfway)

    def test_the_factor_is_all_that_sets_it_apart_from_its_parent(self):
        shared = {"leap_draw": sfl.LeapDraw.PER_LEAP, "new_frogs": sfl.NewFrogs.NEARBY}
        parent = batches(sfl.sfl(seeded(2), sfl.SflParameters(**shared)), 9)[-1]
        for factor in (1, 2):
            p = isfl.IsflParameters(first_acceleration=factor, last_acceleration=factor, **shared)
            assert np.array_equal(batches(isfl.isfl(seeded(2), p), 9)[-1], parent) == (factor == 1)


class TestHfpchs:
    def test_the_logistic_map(self):
        assert chaos.orbit(chaos.logistic_map, np.array([0.2]), 3) == approx(column(0.64, 0.9216, 0.28901376))

    def test_no_start_ends_on_a_fixed_point(self):
        orbit = chaos.orbit(chaos.logistic_map, np.array([0, 0.25, 0.5, 0.75, 1]), 200)
        assert (orbit[100:].std(axis=0) > 0.2).all() and orbit.min() >= 0 and orbit.max() <= 1

    def test_a_value_is_adjusted_or_remembered_or_new(self):
        source, fate, amount = [0.9, 0.1, 0.1], [0.1, 0.7, 0.95], [0.75, 0.75, 0.75]
        search = loaded(3, np.array([source, fate, amount])[:, None])
        memory = np.array([[0.1, 0.2, 0.3], [0.4, 0.5, 0.6]])
        p = hs.Improvisation(improvisations=1, memory_rate=0.9)
        assert hs.improvise(search, memory, p, 0.5, 0.1)[0] == approx([0.4 + 0.5 * 0.1, 0.2, 0.75])

    def test_as_printed_its_parent_s_pitch_moves_too(self):
        search = loaded(1, 0.5, np.array([0, 0.25, 1])[:, None, None], progress=0.5)
        run = hs.hs(search, replace(hs.HS.as_printed, memory_size=2, improvisations=1))
        assert answer(run, next(run), [1, 2]) == approx(column(0.5 + 0.2 * 0.05**0.5))  # PAR has risen to 0.3

    def test_a_better_harmony_replaces_the_worst(self):
        memory = (population([0.1, 0.2, 0.3], [1, 5, 3]) + population([0.8, 0.9], [2, 7])).fittest(3)
        assert memory.points == approx(column(0.1, 0.8, 0.3))

    @pytest.mark.parametrize(("progress", "pitch"), [(0, (0.1, 0.4)), (0.5, (0.3, 0.04)), (1, (0.5, 0.004))])
    def test_the_rate_rises_in_a_line_and_the_bandwidth_falls_exponentially(self, progress, pitch):
        p = hfpchs.HfpchsParameters(min_pitch_rate=0.1, max_pitch_rate=0.5, max_bandwidth=0.4, min_bandwidth=0.004)
        assert hfpchs.pitch(p, progress) == approx(pitch)

    @pytest.mark.parametrize(("costs", "variance"), [([1, 2, 6], (4 + 1 + 9) / 9), ([1, 1.2], 0.02), ([3, 3], 0)])
    def test_the_variance_of_fitness(self, costs, variance):
        assert hfpchs.fitness_variance(np.array(costs)) == approx(variance)

    def test_the_chaotic_disturbance(self):
        disturbed = hfpchs.disturb(np.array([0.5]), column(0.7, 0.1), column(0.75, 0.25), 2)
        assert disturbed == approx(column(0.5 + 0.4 * 0.5, 0.5 - 0.8 * 0.5))

    @pytest.mark.parametrize(("costs", "proposed"), [([1, 2, 3], 5), ([1, 1, 1.01], 8)])
    def test_only_a_stagnant_memory_is_disturbed(self, costs, proposed):
        run = hfpchs.hfpchs(seeded(2), hfpchs.HfpchsParameters(memory_size=3, improvisations=5))
        memory = next(run)
        assert memory[1:] == approx(chaos.logistic_map(memory[:-1]))
        assert len(answer(run, memory, costs)) == proposed

    def test_pollination_begins_at_the_best_harmony(self):
        search = seeded(2)
        p = hfpchs.HfpchsParameters(memory_size=3, improvisations=2, flowers=7, flower_spread=0.1)
        run = hfpchs.hfpchs(search, p)
        harmonies = answer(run, next(run), [1, 2, 3])
        search.progress = p.harmony_share
        flowers = answer(run, harmonies, [4, 0.5])
        assert len(flowers) == 7 and flowers[0] == approx(harmonies[1])
        assert 0 < np.abs(flowers - harmonies[1]).max() <= 0.1


class TestEabc:
    def colony(self, search, points, costs, trials, **values):
        return abc.Colony(search, abc.AbcParameters(**values), population(points, costs), np.array(trials))

    def test_fitness(self):
        assert abc.fitness(np.array([3, 0, -3, -1])) == approx([0.25, 1, 4, 2])

    def test_the_roulette_gives_each_source_its_share(self):
        stops = abc.roulette(np.array([1, 3, 4]), np.array([0, 0.12, 0.13, 0.49, 0.51, 0.9999]))
        assert stops.tolist() == [0, 0, 1, 1, 2, 2]

    @pytest.mark.parametrize(("rate", "first_control"), [(0.0, 0.2), (1.0, 0.0)])
    def test_an_employed_bee_changes_one_control_or_all(self, rate, first_control):
        colony = self.colony(loaded(2, 0.75), [[0.2, 0.4], [0.6, 0.6]], [1, 2], [3, 3], modification_rate=rate)
        phase = colony.employed_bee_phase()
        points = next(phase)
        assert points[0] == approx([first_control, 0.4 + 0.5 * (0.4 - 0.6)])
        answer(phase, points, [0.5, 5])
        assert (colony.sources.cost.tolist(), colony.trials.tolist()) == ([0.5, 2], [0, 4])

    @pytest.mark.parametrize(("costs", "kept", "trials"), [([0.9, 0.4], 0.4, 0), ([5, 6], 1, 5)])
    def test_onlookers_that_meet_at_a_source_leave_their_best(self, costs, kept, trials):
        colony = self.colony(loaded(1, 0.7), [0.2, 0.6], [1, 9], [3, 3])  # the first has 5/6 of the wheel
        phase = colony.onlooker_bee_phase()
        points = next(phase)
        assert points == approx(column(0.04, 0.04))
        answer(phase, points, costs)
        assert (colony.sources.cost.tolist(), colony.trials.tolist()) == ([kept, 9], [trials, 3])

    def test_a_scout_replaces_a_source_past_the_limit(self):
        colony = self.colony(loaded(1, 0.9), [0.2, 0.6], [1, 2], [6, 5], limit=5)
        phase = colony.scout_bee_phase()
        answer(phase, next(phase), [50])
        assert (colony.sources.points, colony.trials.tolist()) == (approx(column(0.9, 0.6)), [0, 5])

    @pytest.mark.parametrize(("costs", "sources"), [([1.8, 1.5, 7], [0.4, 0.3]), ([3, 4, 5], [0.4, 0.6])])
    def test_the_best_of_three_offspring_replaces_the_worse_parent_if_it_is_better(self, costs, sources):
        colony = self.colony(loaded(1, 0.0), [0.4, 0.6], [1, 2], [3, 3])
        phase = eabc.crossover_phase(colony, 0.5)
        offspring = next(phase)
        assert offspring == approx(column(0.5, 0.3, 0.7))
        answer(phase, offspring, costs)
        assert colony.sources.points == approx(column(*sources))

    def test_crossover_comes_between_the_employed_bees_and_the_onlookers(self):
        run = eabc.eabc(seeded(2), eabc.EabcParameters(food_sources=8, crossover_rate=0.25))
        assert [len(batch) for batch in batches(run, 7)] == [8, 8, 6, 8, 8, 6, 8]


class TestAkha:
    STILL = kh.KhParameters(induced_speed=0, foraging_speed=0, diffusion_speed=0, time_constant=0.5)

    def test_standings_run_from_the_best_to_the_worst(self):
        assert kh.standings(np.array([5, 1e9, 3, 5, 4])) == approx([0.5, 1, 0, 0.5, 0.25])
        assert kh.standings(np.array([2, 2])).tolist() == [0, 0]

    def test_as_printed_standings_go_by_value(self):
        assert kh.standings(np.array([5, 11, 3]), by_rank=False) == approx([0.25, 1, 0])

    def test_attraction_is_a_unit_vector_times_a_strength(self):
        pulled = kh.attraction(np.array([[0, 0], [3, 4]]), np.array([3, 4]), np.array([0.5, 1]))
        assert pulled == approx(np.array([[0.3, 0.4], [0, 0]]))

    def test_only_krill_within_the_sensing_distance_act_on_each_other(self):
        """The first two are 0.05 apart, and sense about (0.05 + 1) / 15 = 0.07."""
        x, standing = np.array([[0, 0], [0.03, 0.04], [0.6, 0.8]]), np.array([1, 0.5, 0])
        assert kh.local_effect(x, standing) == approx(np.array([[0.3, 0.4], [0.3, 0.4], [0, 0]]), abs=1e-6)
        x[1] *= 2  # now 0.1 apart
        assert kh.local_effect(x, standing) == approx(np.zeros((3, 2)))

    @pytest.mark.parametrize("costs", [[1, 3], [-5, -3]])
    def test_the_centre_of_food(self, costs):
        assert kh.centre_of_food(column(0.2, 0.6), np.array(costs)) == approx([0.3])

    @pytest.mark.parametrize(
        ("speed", "step"),
        [
            ("induced_speed", -0.1 * 2 * (0.75 + 0.25)),  # C_best, toward the best
            ("foraging_speed", -0.1 * 2 * (1 - 0.25)),  # C_food, toward food that lies at the best
            ("diffusion_speed", 0.1 * (1 - 0.25) * 0.5),
        ],
    )
    def test_each_motion_of_the_worst_krill(self, speed, step):
        p = replace(self.STILL, **{speed: 0.1})
        herd = kh.Herd(loaded(1, 0.75, progress=0.25), p, population([0.2, 0.8], [1, 2]))
        assert herd.moved()[1] == approx([0.8 + 0.5 * step])

    def test_a_motion_keeps_a_share_of_the_last(self):
        p = replace(self.STILL, induced_speed=0.1, first_inertia=0.9, last_inertia=0.1)
        herd = kh.Herd(loaded(1, 0.75, progress=0.25), p, population([0.2, 0.8], [1, 2]))
        assert [herd.moved()[1, 0] for _ in range(2)] == approx([0.8 - 0.1, 0.8 - 0.1 * 1.7])

    def test_a_krill_that_got_worse_is_drawn_back_to_its_own_best(self):
        p = replace(self.STILL, foraging_speed=0.1)
        herd = kh.Herd(loaded(1, 0.5, progress=1), p, population([0.2, 0.8], [1, 3]))
        phase = herd.settle(column(0.2, 0.6))
        points = next(phase)
        assert points == approx(column(0.2, 0.6, 0.35))
        answer(phase, points, [1, 4, 2])  # the krill ranks 4 of 4, and its own best 3
        assert herd.moved()[1] == approx([0.6 + 0.5 * 0.1 * 0.25])

    def test_crossover(self):
        x = np.array([[0.1, 0.2], [0.8, 0.9]])
        crossed = akha.crossover(loaded(2, 0, [0.1, 0.3]), x, 0.2 * np.array([0, 1]))
        assert crossed == approx(np.array([[0.1, 0.2], [0.1, 0.9]]))

    def test_the_best_krill_does_not_mutate(self):
        assert akha.mutation_rate(np.array([0, 0.25, 1]), 0.05) == approx([0, 0.2, 0.05])

    def test_mutation(self):
        x = np.array([[0.1, 0.2], [0.8, 0.9]])
        mutated = akha.mutate(loaded(2, 0.5, 0.9, 0, [0.1, 0.3]), x, x[0], np.array([0, 0.2]))
        assert mutated == approx(np.array([[0.1, 0.2], [0.1 + 0.5 * 0.7, 0.9]]))

    @pytest.mark.parametrize("factor", ["crossover_factor", "mutation_factor"])
    def test_either_genetic_operator_moves_a_herd_that_is_otherwise_still(self, factor):
        still = akha.AkhaParameters(time_constant=0, crossover_factor=0, mutation_factor=0)
        for p, moves in (still, False), (replace(still, **{factor: 0.2}), True):
            before, after = batches(akha.akha(seeded(3), p), 2)
            assert (before != after[:-1]).any() == moves


class TestYardsticks:
    def test_a_particle_s_velocity(self):
        p = pso.PsoParameters(particles=2, first_inertia=0.5, cognitive_pull=1, social_pull=1, max_speed=1)
        run = pso.pso(loaded(1, column(0.2, 0.6), 0.5), p)
        points = answer(run, next(run), [1, 2])
        assert points == approx(column(0.2, 0.4))
        assert answer(run, points, [1, 3]) == approx(column(0.2, 0.4 - 0.1 + 0.1 - 0.1))

    def test_a_mutant_comes_from_three_other_members(self):
        chosen = np.vstack((np.arange(4), de.three_others(seeded(1), 4)))
        assert (np.sort(chosen, axis=0) == column(0, 1, 2, 3)).all()

    def test_the_fittest_of_a_tournament_breeds(self):
        p = ga.GaParameters(population=1, tournament_size=2)
        assert ga.tournaments(loaded(1, [0.1, 0.5, 0.9, 0.1]), np.array([2, 1, 3]), p).tolist() == [1, 0]
