package io.pgbraid.cluster.recovery;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.catalog.Region;
import io.pgbraid.metadata.catalog.Region.Area;
import io.pgbraid.metadata.catalog.TextArray;
import java.util.Collections;
import java.util.Random;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class PartMarksTest {
    private static Region anyRegion(Random random) {
        Set<Area> areas =
                Stream.of(Area.values()).filter(area -> random.nextInt(5) == 0).collect(Collectors.toSet());
        Set<Region.Shard> shards = Stream.generate(() -> new Region.Shard(random.nextInt(3), random.nextInt(4)))
                .limit(random.nextInt(3))
                .collect(Collectors.toSet());
        return new Region(areas, shards);
    }

    @Test
    void aStatementWaitsForExactlyThePartsThatWroteWhereItLooks() {
        Random random = new Random(1);
        for (int round = 0; round < 5_000; round++) {
            Region written = anyRegion(random).and(anyRegion(random));
            Region used = anyRegion(random);

            assertThat(!Collections.disjoint(
                            TextArray.parse(PartMarks.borneBy(written)).all(),
                            TextArray.parse(PartMarks.awaitedBy(used)).all()))
                    .as("%s and %s", written, used)
                    .isEqualTo(used.isAffectedBy(written));
        }
    }

    @Test
    void theNumbersAreAStoredFormat() {
        assertThat(PartMarks.borneBy(Region.EVERYTHING)).isEqualTo("{-2,-1,-3,-4,-5}");
        assertThat(PartMarks.borneBy(new Region(Set.of(), Set.of(new Region.Shard(1, 5)))))
                .isEqualTo("{8589934597,-4}");
    }
}
