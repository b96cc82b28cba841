cmake_minimum_required(VERSION 3.16)
project(logqp_with_eigen CXX)

find_package(logqp 0.1 REQUIRED)
find_package(Eigen3 REQUIRED)

add_executable(shared main.cpp)
target_link_libraries(shared logqp::logqp Eigen3::Eigen)
add_executable(static main.cpp)
target_link_libraries(static logqp::static Eigen3::Eigen)
