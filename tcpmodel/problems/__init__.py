"""The problem classes. Each holds a model: a map, a domain, and what its class knows."""

from tcpmodel.problems.agent import Agent
from tcpmodel.problems.base import Problem, complementarity_model, model_of
from tcpmodel.problems.box_model import BoxModel
from tcpmodel.problems.eigen import PolynomialEiCP, TEiCP, TQEiCP
from tcpmodel.problems.equilibrium import Equilibrium
from tcpmodel.problems.game import Game
from tcpmodel.problems.mcp import MCP, PCP, box_problem, problem_of
from tcpmodel.problems.model import Answer, Model, joined
from tcpmodel.problems.program import Program
from tcpmodel.problems.tcp import TCP, SparsestTCP
