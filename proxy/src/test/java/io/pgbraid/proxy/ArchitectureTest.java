package io.pgbraid.proxy;

import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;
import static com.tngtech.archunit.library.Architectures.layeredArchitecture;
import static org.assertj.core.api.Assertions.assertThat;

import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import com.tngtech.archunit.core.importer.ImportOption;
import org.jspecify.annotations.NullMarked;
import org.junit.jupiter.api.Test;

class ArchitectureTest {
    private static final JavaClasses PRODUCT = new ClassFileImporter()
            .withImportOption(ImportOption.Predefined.DO_NOT_INCLUDE_TESTS)
            .importPackages("io.pgbraid");

    @Test
    void modulesDependOneWay() {
        layeredArchitecture()
                .consideringOnlyDependenciesInLayers()
                .layer("proxy")
                .definedBy("io.pgbraid.proxy..")
                .layer("executor")
                .definedBy("io.pgbraid.executor..")
                .layer("rewriter")
                .definedBy("io.pgbraid.rewriter..")
                .layer("metadata-store")
                .definedBy("io.pgbraid.metadata..")
                .whereLayer("proxy")
                .mayNotBeAccessedByAnyLayer()
                .whereLayer("executor")
                .mayOnlyBeAccessedByLayers("proxy")
                .whereLayer("rewriter")
                .mayOnlyBeAccessedByLayers("proxy", "executor")
                .check(PRODUCT);
    }

    @Test
    void theRewriterAndTheExecutorOpenNoSockets() {
        noClasses()
                .that()
                .resideInAnyPackage("io.pgbraid.rewriter..", "io.pgbraid.executor..")
                .should()
                .dependOnClassesThat()
                .resideInAnyPackage("java.net..", "io.netty..", "org.postgresql..", "io.pgbraid.metadata.store..")
                .check(PRODUCT);
    }

    @Test
    void onlyTheCommandLineStartsEmbeddedNodes() {
        noClasses()
                .that()
                .resideOutsideOfPackages("io.pgbraid.proxy.cli..", "io.pgbraid.embedded..")
                .should()
                .dependOnClassesThat()
                .resideInAPackage("io.pgbraid.embedded..")
                .check(PRODUCT);
    }

    @Test
    void everyPackageIsNullMarked() {
        assertThat(PRODUCT.stream()
                        .filter(type -> !type.getPackage().isAnnotatedWith(NullMarked.class))
                        .map(type -> type.getPackageName()))
                .isEmpty();
    }
}
