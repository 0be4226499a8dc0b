"""Heads made of decision trees. All are stored as one table of nodes, whose leaves are summed."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtsz.arrays import FloatArray, IntArray
from rtsz.errors import MissingLibraryError
from rtsz.scoring.heads.head import Head, vote_log_odds, window_weights
from rtsz.scoring.method import Examples, Weights


@dataclass(frozen=True)
class _Tree:
    """One entry a node. A value up to the threshold goes left, and a leaf's children are negative."""

    feature: IntArray
    threshold: FloatArray
    left: IntArray
    right: IntArray
    value: FloatArray


class _SummedTrees(Head):
    def decide(self, weights: Weights, features: FloatArray) -> FloatArray:
        values = features.astype(np.float32)  # as both libraries compare them
        windows = np.arange(len(values))[:, None]
        nodes = np.tile(weights["roots"], (len(values), 1))
        for _ in range(len(weights["value"])):
            goes_left = values[windows, weights["feature"][nodes]] <= weights["threshold"][nodes]
            parents = nodes
            nodes = np.where(goes_left, weights["left"][nodes], weights["right"][nodes])
            if np.array_equal(nodes, parents):
                break
        total: FloatArray = weights["value"][nodes].sum(axis=1)
        return total


class _VotingTrees(_SummedTrees):
    def decide(self, weights: Weights, features: FloatArray) -> FloatArray:
        return vote_log_odds(super().decide(weights, features))


class DecisionTree(_VotingTrees):
    def fit(self, examples: Examples, seed: int) -> Weights:
        from sklearn.tree import DecisionTreeClassifier

        return _voters([_fitted(DecisionTreeClassifier(random_state=seed), examples)])


@dataclass(frozen=True)
class RandomForest(_VotingTrees):
    count: int = 50

    def fit(self, examples: Examples, seed: int) -> Weights:
        from sklearn.ensemble import RandomForestClassifier

        return _voters(_fitted(RandomForestClassifier(self.count, random_state=seed), examples).estimators_)


@dataclass(frozen=True)
class AdaBoost(_SummedTrees):
    count: int = 50

    def fit(self, examples: Examples, seed: int) -> Weights:
        from sklearn.ensemble import AdaBoostClassifier

        boost = _fitted(AdaBoostClassifier(n_estimators=self.count, random_state=seed), examples)
        says = 2 * boost.estimator_weights_[: len(boost.estimators_)] / boost.estimator_weights_.sum()
        return _node_table(
            [
                _scikit_tree(stump, np.where(_patient_shares(stump) > 0.5, say, -say))
                for stump, say in zip(boost.estimators_, says, strict=True)
            ]
        )


@dataclass(frozen=True)
class XgBoost(_SummedTrees):
    count: int = 100
    depth: int = 3
    learning_rate: float = 0.1

    def fit(self, examples: Examples, seed: int) -> Weights:
        try:
            from xgboost import XGBClassifier
        except ValueError as error:  # how xgboost reports that its native library did not load
            raise MissingLibraryError(
                "The xgboost head cannot load its library, which needs OpenMP. On macOS, run "
                "`brew install libomp`. Or choose another --head."
            ) from error

        boost = XGBClassifier(
            n_estimators=self.count,
            max_depth=self.depth,
            learning_rate=self.learning_rate,
            max_bin=32,  # finer thresholds only cost time with so few subjects
            base_score=0.5,
            n_jobs=1,
            random_state=seed,
        )
        model = json.loads(_fitted(boost, examples).get_booster().save_raw("json"))
        return _node_table(
            [_xgboost_tree(tree) for tree in model["learner"]["gradient_booster"]["model"]["trees"]]
        )


def _fitted(estimator: Any, examples: Examples) -> Any:
    return estimator.fit(examples.measures, examples.is_patient, sample_weight=window_weights(examples))


def _voters(estimators: Sequence[Any]) -> Weights:
    return _node_table([_scikit_tree(each, _patient_shares(each) / len(estimators)) for each in estimators])


def _patient_shares(estimator: Any) -> FloatArray:
    shares: FloatArray = estimator.tree_.value[:, 0, 1]
    return shares


def _scikit_tree(estimator: Any, values: FloatArray) -> _Tree:
    tree = estimator.tree_
    return _Tree(tree.feature, tree.threshold, tree.children_left, tree.children_right, values)


def _xgboost_tree(tree: dict[str, Any]) -> _Tree:
    # One list holds the splits' thresholds and the leaves' values, and only a smaller value goes left.
    numbers = np.array(tree["split_conditions"], np.float32)
    return _Tree(
        np.array(tree["split_indices"]),
        np.nextafter(numbers, np.float32(-np.inf)).astype(np.float64),
        np.array(tree["left_children"]),
        np.array(tree["right_children"]),
        numbers.astype(np.float64),
    )


def _node_table(trees: Sequence[_Tree]) -> Weights:
    """A leaf becomes its own child, so that all trees can be walked in step."""
    sizes = [len(tree.value) for tree in trees]
    roots = np.cumsum([0, *sizes[:-1]])
    table = {name: np.concatenate([vars(tree)[name] for tree in trees]) for name in vars(trees[0])}
    is_leaf = table["left"] < 0
    for side in ("left", "right"):
        children = np.where(is_leaf, np.arange(len(is_leaf)), table[side] + np.repeat(roots, sizes))
        table[side] = children.astype(np.int32)
    return table | {"feature": np.where(is_leaf, 0, table["feature"]).astype(np.int32), "roots": roots}
