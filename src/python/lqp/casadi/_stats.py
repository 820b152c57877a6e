"""`stats()`, with the keys and words of CasADi's Ipopt."""

from typing import Any

from .._types import Answer

STATUSES = {
    0: "Solve_Succeeded",
    1: "Solved_To_Acceptable_Level",
    200: "Infeasible_Problem_Detected",
    300: "Diverging_Iterates",
    400: "Maximum_Iterations_Exceeded",
    401: "Maximum_CpuTime_Exceeded",
    402: "Maximum_WallTime_Exceeded",
    403: "User_Requested_Stop",
    404: "Maximum_Iterations_Exceeded",
    410: "Maximum_Iterations_Exceeded",
    500: "Search_Direction_Becomes_Too_Small",
    550: "Invalid_Number_Detected",
}
COLUMNS = ("obj", "inf_pr", "inf_du", "mu", "d_norm", "regularization_size", "alpha_du", "alpha_pr")


def stats(answer: Answer, wall: float, processor: float) -> dict[str, Any]:
    status, (values, gradients, hessians) = answer["status"], answer["evaluations"]
    unified = "SUCCESS" if status < 100 else "LIMITED" if 400 <= status < 500 and status != 403 else "UNKNOWN"
    calls = {"f": values, "g": values, "grad_f": gradients, "jac_g": gradients, "hess_l": hessians}
    return {
        "success": status < 100,
        "return_status": STATUSES.get(status, "Internal_Error"),
        "unified_return_status": f"SOLVER_RET_{unified}",
        "message": answer["message"],
        "iter_count": answer["iterations"],
        "iterations": dict(zip(COLUMNS, answer["history"].reshape(-1, len(COLUMNS)).T.tolist(), strict=True)),
        "n_call_total": 1,
        "t_wall_total": wall,
        "t_proc_total": processor,
    } | {f"n_call_nlp_{name}": count for name, count in calls.items()}
