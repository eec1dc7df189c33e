package io.pgbraid.proxy.faults;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.testing.WireClient;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Consumer;
import java.util.stream.Collectors;

/** Unique codes that two clients race to insert. Each row also draws a number from a sequence. */
final class Vouchers {
    private final AtomicInteger attempts = new AtomicInteger();
    private final Map<String, String> numbersByCode = new ConcurrentHashMap<>();
    private final List<String> wonTwice = new CopyOnWriteArrayList<>();

    Vouchers(Consumer<String> proxy) {
        proxy.accept("CREATE TABLE vouchers (code int PRIMARY KEY, number bigserial)");
        proxy.accept("SELECT create_distributed_table('vouchers', 'code')");
    }

    /** Inserts two codes, each of which the attempt before or after asks for as well. */
    void claim(WireClient client) {
        int code = attempts.incrementAndGet();
        String sql = "INSERT INTO vouchers (code) VALUES (%d), (%d) ON CONFLICT DO NOTHING RETURNING code, number";
        for (List<String> row : client.run(sql.formatted(code, code + 1)).rows()) {
            if (numbersByCode.put(row.get(0), row.get(1)) != null) {
                wonTwice.add(row.get(0));
            }
        }
    }

    int count() {
        return numbersByCode.size();
    }

    void audit(WireClient client) {
        List<List<String>> rows =
                client.run("SELECT code, number FROM vouchers").rows();
        assertThat(wonTwice).as("codes that two clients were told they had").isEmpty();
        assertThat(rows.stream().map(row -> row.get(1)).distinct().count())
                .as("distinct numbers")
                .isEqualTo(rows.size());
        Map<String, String> stored = rows.stream().collect(Collectors.toMap(row -> row.get(0), row -> row.get(1)));
        assertThat(numbersByCode.entrySet().stream()
                        .filter(won -> !won.getValue().equals(stored.get(won.getKey()))))
                .as("acknowledged vouchers that are lost")
                .isEmpty();
    }
}
