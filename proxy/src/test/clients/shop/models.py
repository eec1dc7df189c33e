from django.db import models


class Tenant(models.Model):
    name = models.TextField()

    class Meta:
        db_table = "tenants"


class Order(models.Model):
    tenant = models.ForeignKey(Tenant, models.CASCADE)
    number = models.IntegerField()
    amount = models.IntegerField()

    class Meta:
        db_table = "orders"
