"""Evaluating uncertainty from data sheets (type B) and from scatter (type A); comparing."""
