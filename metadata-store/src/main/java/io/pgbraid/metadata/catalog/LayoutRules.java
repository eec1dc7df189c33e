package io.pgbraid.metadata.catalog;

import io.pgbraid.metadata.PgException;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** What must hold of a catalog for each node to enforce every constraint from its own rows. */
public final class LayoutRules {
    private static final int FULL_PRECISION = 6;

    private final Catalog catalog;

    public LayoutRules(Catalog catalog) {
        this.catalog = catalog;
    }

    /** Throws the first violation that the change brought in. */
    public static void check(Catalog before, Catalog after) {
        List<Relation> changed = after.differingFrom(before);
        Set<Long> suspects = new TreeSet<>();
        for (Relation table : changed) {
            suspects.add(table.oid());
            after.children(table).forEach(child -> suspects.add(child.oid()));
            after.foreignKeysTo(table).forEach(key -> suspects.add(key.table()));
        }
        Set<String> old = new LayoutRules(before)
                .violations(suspects)
                .map(PgException::getMessage)
                .collect(Collectors.toSet());
        Stream.concat(
                        changed.stream().flatMap(table -> keyTypeChange(table, before).stream()),
                        new LayoutRules(after)
                                .violations(suspects)
                                .filter(violation -> !old.contains(violation.getMessage())))
                .findFirst()
                .ifPresent(violation -> {
                    throw violation;
                });
    }

    private static Optional<PgException> keyTypeChange(Relation table, Catalog before) {
        return table.sharding()
                .filter(now -> before.relation(table.oid())
                        .flatMap(Relation::sharding)
                        .filter(then -> !then.keyType().hashesLike(now.keyType()))
                        .isPresent())
                .map(now -> PgException.refusal(
                        "cannot change the shard key of table \"%s\" to type %s, which hashes differently"
                                .formatted(table.name(), now.key().typeName()),
                        "Call undistribute_table, change the type, and distribute the table again."));
    }

    private Stream<PgException> violations(Set<Long> tables) {
        return tables.stream()
                .flatMap(oid -> catalog.relation(oid).stream())
                .flatMap(table -> Stream.of(
                                Stream.of(ofKind(table)),
                                table.parents().stream().map(parent -> ofParent(table, parent)),
                                table.indexes().stream().map(index -> ofIndex(table, index)),
                                table.foreignKeys().stream().map(this::ofForeignKey))
                        .flatMap(Function.identity()))
                .flatMap(Optional::stream);
    }

    private static Optional<PgException> ofKind(Relation table) {
        if (!table.isUnsharded() && !table.isTable()) {
            return refusal(
                    "cannot distribute \"%s\", which is not an ordinary table".formatted(table.name()),
                    "Only ordinary and partitioned tables can be distributed.");
        }
        if (table.sharding().filter(sharded -> sharded.key().isComputed()).isPresent()) {
            return refusal(
                    "the shard key of table \"%s\" cannot be a generated column".formatted(table.name()),
                    "Choose a column that statements give a value to.");
        }
        if (table.sharding().filter(LayoutRules::roundsTimes).isPresent()) {
            return refusal(
                    "the shard key of table \"%s\" cannot be a timestamp that rounds".formatted(table.name()),
                    "Give the column the full precision of 6.");
        }
        return Optional.empty();
    }

    private static boolean roundsTimes(Placement.Sharded table) {
        return table.keyType().isTime()
                && table.key().typeModifier() >= 0
                && table.key().typeModifier() < FULL_PRECISION;
    }

    private Optional<PgException> ofParent(Relation table, long parentOid) {
        return catalog.relation(parentOid)
                .filter(parent -> !isPlacedAlike(table, parent))
                .flatMap(parent -> refusal(
                        "table \"%s\" must be placed like its parent \"%s\"".formatted(table.name(), parent.name()),
                        "Distribute or undistribute the parent. A table that is attached must be unsharded, or"
                                + " co-located with the parent on the same key."));
    }

    private static boolean isPlacedAlike(Relation first, Relation second) {
        if (first.placement() instanceof Placement.Sharded one
                && second.placement() instanceof Placement.Sharded other) {
            return one.isColocatedWith(other)
                    && one.key().name().equals(other.key().name());
        }
        return first.placement().equals(second.placement());
    }

    private static Optional<PgException> ofIndex(Relation table, Index index) {
        return table.sharding()
                .map(sharded -> sharded.key().name())
                .filter(key -> index.kind() != Index.Kind.PLAIN
                        && !index.equalColumns().contains(key))
                .map(key -> PgException.refusal(
                                "constraint \"%s\" of sharded table \"%s\" must include its shard key \"%s\""
                                        .formatted(index.name(), table.name(), key),
                                "Add \"%s\" to the constraint, compared by equality, or use a reference table."
                                        .formatted(key))
                        .withDetail("Each node sees only its own rows, so it could not find a conflict on another."));
    }

    public Optional<PgException> ofForeignKey(ForeignKey key) {
        Optional<Relation> source = catalog.relation(key.table());
        Optional<Relation> target = catalog.relation(key.referencedTable());
        if (source.isEmpty() || target.isEmpty()) {
            return Optional.empty();
        }
        return obstacle(key, source.get(), target.get())
                .map(hint -> foreignKeyRefusal(key, source.get(), target.get(), hint));
    }

    public static PgException foreignKeyRefusal(ForeignKey key, Relation source, Relation target, String hint) {
        return PgException.refusal(
                "nodes cannot enforce foreign key \"%s\" from %s table \"%s\" to %s table \"%s\""
                        .formatted(
                                key.name(),
                                source.placement().kind(),
                                source.name(),
                                target.placement().kind(),
                                target.name()),
                hint);
    }

    /** The way out, if a node might lack the rows that it needs. An unsharded source must also be empty. */
    private static Optional<String> obstacle(ForeignKey key, Relation source, Relation target) {
        if (target.isUnsharded() && !source.isUnsharded()) {
            return Optional.of(
                    "Distribute \"%s\" first, with create_reference_table%s. To undistribute both, pass cascade_via_foreign_keys => true."
                            .formatted(target.name(), source.isSharded() ? " or create_distributed_table" : ""));
        }
        if (target.placement() instanceof Placement.Sharded referenced) {
            int position = key.referencedColumns().indexOf(referenced.key().name());
            boolean together = position >= 0
                    && source.sharding()
                            .map(own -> own.isColocatedWith(referenced)
                                    && own.key().name().equals(key.columns().get(position)))
                            .orElse(source.isUnsharded());
            if (!together) {
                return Optional.of(
                        "Co-locate the tables and pair their shard keys in the foreign key, or make \"%s\" a reference table."
                                .formatted(target.name()));
            }
        }
        return source.sharding()
                .map(own -> own.key().name())
                .filter(column -> changesShardKey(key, column, target))
                .map(column ->
                        "Its action would change the shard key \"%s\". Choose another, or list other columns after SET NULL."
                                .formatted(column));
    }

    /** An update that would cascade from a sharded table's own key is refused when it is tried. */
    private static boolean changesShardKey(ForeignKey key, String column, Relation target) {
        boolean onDelete = key.onDelete().changesRows()
                && key.onDelete() != ForeignKey.Action.CASCADE
                && key.columnsSetOnDelete().contains(column);
        boolean onUpdate = key.onUpdate().changesRows()
                && !(key.onUpdate() == ForeignKey.Action.CASCADE && target.isSharded())
                && key.columns().contains(column);
        return onDelete || onUpdate;
    }

    private static Optional<PgException> refusal(String cause, String hint) {
        return Optional.of(PgException.refusal(cause, hint));
    }
}
