import psycopg

from story import MIGRATIONS, ORDERS, REPORT, TENANTS

with psycopg.connect(autocommit=True) as connection:
    for migration in MIGRATIONS:
        with connection.transaction():
            connection.execute(migration)

    cursor = connection.cursor()
    with cursor.copy("COPY tenants FROM STDIN") as copy:
        for row in TENANTS:
            copy.write_row(row)
    cursor.executemany("INSERT INTO orders VALUES (%s, %s, %s)", ORDERS)

    for tenant, name in TENANTS:
        assert cursor.execute("SELECT name FROM tenants WHERE id = %b", [tenant]).fetchall() == [(name,)]
    assert cursor.execute("UPDATE tenants SET name = %s WHERE id = %s", ["renamed", 20]).rowcount == 1
    assert cursor.execute("DELETE FROM orders WHERE tenant_id = %s AND id = %s", [19, 10]).rowcount == 1

    with connection.transaction(), connection.pipeline():
        for tenant, _ in TENANTS:
            connection.execute("UPDATE orders SET amount = amount + 100 WHERE tenant_id = %s AND id = 1", [tenant])
    with connection.transaction(force_rollback=True):
        assert cursor.execute("DELETE FROM orders").rowcount == 199

    with connection.transaction(), connection.cursor("report", binary=True) as report:
        for line in report.execute(REPORT):
            print(*line, sep="|")
