# From the root of a checkout: docker build -f docker/Dockerfile -t pgbraid .
FROM maven:3.9-eclipse-temurin-17 AS build
WORKDIR /source
COPY . .
RUN mvn -B -q package -Dmaven.test.skip \
 && mkdir /opt/pgbraid \
 && tar -xzf proxy/target/pgbraid-*.tar.gz -C /opt/pgbraid --strip-components 1

FROM eclipse-temurin:17-jre
RUN useradd --system --uid 10001 --no-create-home pgbraid
COPY --from=build /opt/pgbraid /opt/pgbraid
USER 10001
EXPOSE 6543 9543
ENTRYPOINT ["/opt/pgbraid/bin/pgbraid"]
CMD ["serve", "--config", "/etc/pgbraid/pgbraid.conf"]
