from sqlalchemy import Column, ForeignKey, Integer, Text, create_engine, delete, func, inspect, select
from sqlalchemy.orm import Session, declarative_base

from story import ORDERS, TENANTS

Base = declarative_base()


class Tenant(Base):
    __tablename__ = "tenants"
    id = Column(Integer, primary_key=True)
    name = Column(Text, nullable=False)


class Order(Base):
    __tablename__ = "orders"
    tenant_id = Column(ForeignKey("tenants.id"), primary_key=True)
    id = Column(Integer, primary_key=True)
    amount = Column(Integer, nullable=False, index=True)


engine = create_engine("postgresql://", future=True)
with engine.begin() as connection:
    Tenant.__table__.create(connection)
    connection.execute(select(func.create_distributed_table("tenants", "id")))
    Order.__table__.create(connection)
    connection.execute(select(func.create_distributed_table("orders", "tenant_id")))
assert inspect(engine).get_pk_constraint("orders")["constrained_columns"] == ["tenant_id", "id"]
assert "pgbraid" not in inspect(engine).get_schema_names()

with Session(engine, future=True) as session:
    tenants = [Tenant(name=name) for _, name in TENANTS]
    session.add_all(tenants)
    session.flush()
    assert [(tenant.id, tenant.name) for tenant in tenants] == TENANTS
    session.add_all(Order(tenant_id=tenant, id=order, amount=amount) for tenant, order, amount in ORDERS)
    session.commit()

    session.get(Tenant, 20, with_for_update=True).name = "renamed"
    session.delete(session.get(Order, (19, 10)))
    session.commit()

    for order in session.scalars(select(Order).filter_by(id=1)):
        order.amount += 100
    session.commit()
    assert session.execute(delete(Order)).rowcount == 199
    session.rollback()

    total = func.sum(Order.amount)
    report = select(Tenant.name, func.count(), total).join(Order).group_by(Tenant.name).order_by(total.desc()).limit(3)
    for line in session.execute(report):
        print(*line, sep="|")
