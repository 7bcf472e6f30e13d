"""What a plan is made for. Each strategy has its planner, its checks and its stage of the step."""
