"""A plan from a request's body."""

from fastapi import Request

from uspace_risk.domain.plan import Plan
from uspace_services.gateway.bodies import json_body, json_in, parsed, read_body
from uspace_services.gateway.context import Gateway

PLAN_BODY = json_body(Plan)


async def read_plan(request: Request, gateway: Gateway) -> Plan:
    return await plan_in(await read_body(request), gateway)


async def plan_in(body: bytes, gateway: Gateway) -> Plan:
    return await parsed(body, lambda data: Plan.parse(json_in(data)))
