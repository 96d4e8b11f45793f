"""Scenario generators and scenario reduction."""
