package io.pgbraid.proxy.schedule;

import io.pgbraid.proxy.testing.TestCluster;
import java.util.List;
import java.util.Random;
import java.util.stream.Collectors;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.TestFactory;

/**
 * Random schedules of two and three sessions give the answers of a plain server, and wait where it does.
 * {@code -Dseed=N -Dschedules=1} runs one of them again.
 */
class RandomScheduleTest {
    private static final String SERIALIZABLE = "serializable";
    private static final List<String> LEVELS = List.of(
            "read committed", "repeatable read", "read committed", "repeatable read", "read committed", SERIALIZABLE);

    private static Bench bench;
    private static boolean afterDdl;

    @BeforeAll
    static void start() {
        bench = new Bench();
    }

    @AfterAll
    static void stop() {
        bench.close();
    }

    @TestFactory
    Stream<DynamicTest> aFew() {
        return schedules(Long.getLong("seed", 0), Integer.getInteger("schedules", 30));
    }

    @Tag("long")
    @TestFactory
    Stream<DynamicTest> many() {
        return schedules(Long.getLong("seed", 0) + 1000, 400);
    }

    private static Stream<DynamicTest> schedules(long first, int count) {
        return LongStream.range(first, first + count).mapToObj(seed -> {
            String level = LEVELS.get((int) (seed % LEVELS.size()));
            return DynamicTest.dynamicTest("seed " + seed + ", " + level, () -> check(seed, level));
        });
    }

    private static void check(long seed, String level) {
        // The first values of generators with neighbouring seeds are alike.
        Random random = new Random(new Random(seed).nextLong());
        int count = 2 + random.nextInt(2);
        boolean extended = random.nextBoolean();
        TestCluster cluster = bench.cluster();
        bench.reset(afterDdl);
        boolean oneNode = level.equals(SERIALIZABLE) && seed / LEVELS.size() % 2 == 0;
        List<Moment> schedule;
        try (Sessions sessions = new Sessions(cluster::connectToPlain, count, level, extended)) {
            StepGenerator generator = new StepGenerator(random, oneNode, !level.equals("read committed"));
            schedule = new Recorder(sessions, count, bench::waitsOnPlain, generator).record();
        }
        afterDdl = schedule.stream().anyMatch(moment -> moment.step().kind() == Step.Kind.DDL);
        try (Sessions sessions = new Sessions(cluster::connect, count, level, extended)) {
            Replayer replayer = new Replayer(sessions, bench::waitsOnNodes, level.equals(SERIALIZABLE) && !oneNode);
            try {
                if (replayer.replay(schedule)) {
                    bench.assertSameState();
                }
            } catch (AssertionError difference) {
                throw new AssertionError(report(schedule, replayer.seen(), extended), difference);
            }
        }
    }

    private static String report(List<Moment> plain, List<Moment> proxy, boolean extended) {
        return plain.stream()
                .limit(proxy.size())
                .map(Moment::toString)
                .collect(Collectors.joining(
                        "\n",
                        "on a plain server, by the " + (extended ? "extended" : "simple") + " protocol:\n",
                        "\nbut on the proxy:\n" + proxy.get(proxy.size() - 1)));
    }
}
