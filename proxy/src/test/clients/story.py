"""The rows and SQL that the Python clients share. ClientStory.java tells the story."""

from pathlib import Path

MIGRATIONS = [file.read_text() for file in sorted(Path("../resources/flyway").glob("*.sql"))]
TENANTS = [(tenant, f"tenant {tenant}") for tenant in range(1, 21)]
ORDERS = [(tenant, order, tenant * order) for tenant, _ in TENANTS for order in range(1, 11)]
REPORT = """
    SELECT t.name, count(*), sum(o.amount) FROM tenants t JOIN orders o ON o.tenant_id = t.id
    GROUP BY t.name ORDER BY 3 DESC LIMIT 3"""
