package io.pgbraid.proxy.clients.orm;

import static org.assertj.core.api.Assertions.assertThat;

import com.zaxxer.hikari.HikariDataSource;
import io.pgbraid.proxy.clients.ClientStory;
import io.pgbraid.proxy.testing.TestCluster;
import jakarta.persistence.Column;
import jakarta.persistence.Entity;
import jakarta.persistence.Id;
import jakarta.persistence.IdClass;
import jakarta.persistence.LockModeType;
import jakarta.persistence.Table;
import java.io.Serializable;
import java.util.List;
import java.util.stream.IntStream;
import org.flywaydb.core.Flyway;
import org.hibernate.SessionFactory;
import org.hibernate.cfg.AvailableSettings;
import org.hibernate.cfg.Configuration;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** The {@link ClientStory} with Flyway and Hibernate, on pgjdbc under HikariCP. */
@Tag("clients")
class HibernateTest {
    private static final String REPORT = """
            SELECT t.name, count(*), sum(o.amount) FROM Tenant t JOIN Purchase o ON o.tenantId = t.id
            GROUP BY t.name ORDER BY sum(o.amount) DESC
            """;

    @Test
    void goesThroughTheStory() {
        try (TestCluster cluster = TestCluster.start(2);
                HikariDataSource pool = new HikariDataSource()) {
            pool.setJdbcUrl(cluster.jdbcUrl() + "&reWriteBatchedInserts=true");
            pool.setMaximumPoolSize(4);
            Flyway flyway = Flyway.configure()
                    .dataSource(pool)
                    .locations("classpath:flyway")
                    .load();
            assertThat(flyway.migrate().migrationsExecuted).isEqualTo(2);
            assertThat(flyway.migrate().migrationsExecuted).isZero();

            Configuration configuration = new Configuration().addAnnotatedClasses(Tenant.class, Purchase.class);
            configuration.getProperties().put(AvailableSettings.JAKARTA_NON_JTA_DATASOURCE, pool);
            configuration.setProperty(AvailableSettings.HBM2DDL_AUTO, "validate");
            configuration.setProperty(AvailableSettings.STATEMENT_BATCH_SIZE, 50);
            try (SessionFactory sessions = configuration.buildSessionFactory()) {
                insert(sessions);
                change(sessions);
                ClientStory.assertOutcome(cluster, report(sessions));
            }
        }
    }

    private static void insert(SessionFactory sessions) {
        sessions.inTransaction(session -> {
            IntStream.rangeClosed(1, 20).forEach(id -> session.persist(new Tenant(id)));
            for (int tenant = 1; tenant <= 20; tenant++) {
                for (int id = 1; id <= 10; id++) {
                    session.persist(new Purchase(tenant, id));
                }
            }
        });
    }

    private static void change(SessionFactory sessions) {
        sessions.inTransaction(
                session -> session.find(Tenant.class, 20, LockModeType.PESSIMISTIC_WRITE).name = "renamed");
        sessions.inTransaction(session -> session.remove(session.find(Purchase.class, new Key(19, 10))));
        sessions.inTransaction(session -> session.createSelectionQuery("FROM Purchase WHERE id = 1", Purchase.class)
                .list()
                .forEach(order -> order.amount += 100));
        sessions.inSession(session -> {
            session.beginTransaction();
            assertThat(session.createMutationQuery("DELETE FROM Purchase").executeUpdate())
                    .isEqualTo(199);
            session.getTransaction().rollback();
        });
    }

    private static List<String> report(SessionFactory sessions) {
        return sessions
                .fromTransaction(session -> session.createSelectionQuery(REPORT, Object[].class)
                        .setMaxResults(3)
                        .list())
                .stream()
                .map(row -> "%s|%s|%s".formatted(row))
                .toList();
    }

    record Key(int tenantId, int id) implements Serializable {}

    @Entity(name = "Tenant")
    @Table(name = "tenants")
    static class Tenant {
        @Id
        int id;

        String name = "";

        Tenant() {}

        Tenant(int id) {
            this.id = id;
            name = "tenant " + id;
        }
    }

    @Entity(name = "Purchase")
    @Table(name = "orders")
    @IdClass(Key.class)
    static class Purchase {
        @Id
        @Column(name = "tenant_id")
        int tenantId;

        @Id
        int id;

        int amount;

        Purchase() {}

        Purchase(int tenantId, int id) {
            this.tenantId = tenantId;
            this.id = id;
            amount = tenantId * id;
        }
    }
}
